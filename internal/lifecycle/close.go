package lifecycle

import (
	"context"
	"os"

	"vibefs/internal/durable"
	"vibefs/internal/lifecycle/check"
	"vibefs/internal/lifecycle/reserve"
)

// Remove deletes a session, whatever work it holds and whatever state it is in.
// Its ref stays, and so does its branch unless that is empty.
// The contexts from [Manager.Follow] end first.
func (m *Manager) Remove(ctx context.Context, id string) error {
	m.table.endFollowers(id)
	err := m.remove(ctx, id)
	if err == nil {
		m.freeUnusedStore(ctx) // without the operation lock, for which a fork may wait with a hold on the store
	}
	return err
}

// freeUnusedStore collects the store once the last session is gone. What is in quarantine may
// refer to it, and then only vibe gc does.
func (m *Manager) freeUnusedStore(ctx context.Context) {
	if quarantined, _ := os.ReadDir(m.layout.Quarantine()); len(quarantined) > 0 || len(m.table.all()) > 0 {
		return
	}
	view := checkView{m}
	if _, err := check.CollectStore(ctx, view.state(), view, false); err != nil {
		m.log.Warn("the store is not freed until the next gc", "error", err)
	}
}

func (m *Manager) remove(ctx context.Context, id string) error {
	_, unlock := m.table.lockOperation(id)
	defer unlock()
	if _, err := m.table.find(id); err != nil {
		return err
	}
	return m.perform(ctx, id, new(closeOp))
}

// A closeOp deletes a session. Once it is queued there is no way back.
type closeOp struct{}

func (*closeOp) kind() string { return "close" }

func (op *closeOp) finish(ctx context.Context, m *Manager, id string) error {
	if record, err := m.Record(id); err == nil { // While the record is there, no other session can get the branch.
		m.deleteEmptyBranch(ctx, record)
	}
	if err := m.erase(id, op.kind()); err != nil {
		return err
	}
	for _, queued := range m.queue.OperationsOf(id) {
		if queued.Kind != op.kind() {
			if err := m.queue.Remove(queued); err != nil {
				return err
			}
		}
	}
	if err := m.pushes.Cancel(id); err != nil {
		return err
	}
	if err := durable.Do("close.hand-over-lfs", func() error { return m.repo.HandOverLFSObjects(ctx) }); err != nil {
		m.log.Warn("LFS objects remain in the sessions' storage until the next close or gc", "error", err)
	}
	if err := m.ifNoSessions(m.repo.RemovePool); err != nil {
		m.log.Warn("borrowed Git objects remain until the next gc", "error", err)
	}
	return nil
}

// ifNoSessions calls do if there is no session and none is being made, and
// holds new ones back meanwhile.
func (m *Manager) ifNoSessions(do func() error) error {
	if !m.creating.TryLock() {
		return nil
	}
	defer m.creating.Unlock()
	if len(m.table.all()) > 0 {
		return nil
	}
	return do()
}

// erase deletes every part of a session. It can be repeated. The kind of the
// queued operation that it belongs to names its steps.
func (m *Manager) erase(id, kind string) error {
	e := m.table.ref(id)
	defer m.table.unref(e)
	m.table.unlist(e)
	if err := e.closeSession(); err != nil {
		m.log.Warn("a session that is being deleted did not close cleanly", "session", id, "error", err)
	}
	m.layers.Release(id)
	// The record goes first and the files next: whatever fails later, no
	// session is listed that lacks a part, and a full disk has room again.
	for _, part := range []struct{ name, path string }{
		{"record", recordPath(m.layout, id)},
		{"files", m.layout.Files(id)},
		{"artifacts", m.layout.Artifacts(id)},
		{"git", m.layout.GitDir(id)},
		{"meta", m.layout.Meta(id)},
		{"sandbox", m.layout.Sandbox(id)},
	} {
		if err := durable.Do(kind+".remove-"+part.name, func() error { return durable.RemoveAll(part.path) }); err != nil {
			return err
		}
	}
	reserve.Release(m.layout, func(holder string) bool { return holder == id })
	if err := durable.Do(kind+".drop-rows", func() error { return m.metastore.DropSession(id) }); err != nil {
		// Rows are a cache: the id's next session clears them, and so does gc.
		m.log.Warn("the rows of a deleted session remain", "session", id, "error", err)
	}
	return nil
}
