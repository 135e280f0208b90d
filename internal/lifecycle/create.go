package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitstate"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
	"vibefs/internal/statedir"
)

// A createOp makes a session, for a spawn or a fork. It has no plan:
// until the record is written nobody has seen the session, and it is rolled back.
type createOp struct{ name string }

func (op *createOp) kind() string { return op.name }

func (op *createOp) finish(ctx context.Context, m *Manager, id string) error {
	if fsutil.Exists(recordPath(m.layout, id)) {
		m.makeMissingBranch(ctx, op.name, id)
		return nil
	}
	return m.erase(id, op.name)
}

// A sessionSpec is all that a new session is made from.
type sessionSpec struct {
	kind   string // "spawn" or "fork"
	record Record // create sets its time, secret, place and reservations
	files  session.Seed
	// git makes the Git state, while the files are being made.
	git func(gitstate.Config) (*gitstate.State, error)
	// fill durably completes the session, once it has its files and its Git state.
	fill func(*Session) error
}

// create makes a session, and only then lets it be seen. On an error, or after a
// crash, nothing is left.
func (m *Manager) create(ctx context.Context, spec sessionSpec) (*Session, error) {
	e, unlock := m.table.lockOperation(spec.record.ID)
	defer unlock()
	if err := m.table.checkUnused(e.id); err != nil { // Another request may have taken the id.
		return nil, err
	}
	if err := m.finishQueued(ctx, e.id); err != nil { // The close of an earlier session with this id may be unfinished.
		return nil, err
	}
	if err := clearPaths(m.layout, &m.notices, e.id); err != nil {
		return nil, err
	}
	m.creating.RLock()
	defer m.creating.RUnlock()
	defer m.store.Hold()()

	queued, err := enqueue(m.queue, e.id, &createOp{name: spec.kind})
	if err != nil {
		return nil, err
	}
	var s *Session
	if err = m.reserveFor(ctx, &spec.record); err == nil {
		spec.record.Created, spec.record.Secret, spec.record.Place = time.Now().UTC(), newSecret(), m.placeOf(spec.record)
		s, err = m.build(e, spec)
	}
	if err == nil {
		err = m.makeBranch(ctx, spec.kind, spec.record.Branch)
	}
	if err == nil {
		if err = m.queue.RemoveUnsynced(queued); err != nil {
			m.deleteEmptyBranch(ctx, spec.record)
		}
	}
	if err != nil {
		undoErr := m.erase(e.id, spec.kind)
		if undoErr == nil {
			undoErr = m.queue.Remove(queued)
		}
		return nil, errors.Join(err, undoErr)
	}
	s.Git.Start() // only now, so that nothing above waits behind its syncs
	if m.table.list(e, spec.record, nil); spec.record.Branch.Name != "" {
		m.wakeFollower()
	}
	return s, nil
}

// clearPaths frees the paths of a new session, so that a rollback will delete only
// what was made for it.
func clearPaths(l layout.Layout, notices *Notices, id string) error {
	if fsutil.Exists(l.Meta(id)) { // The disk folds case, or someone put it there.
		return refusal.Errorf("%s %w; choose another id", l.Meta(id), errExists)
	}
	for _, path := range []string{l.Files(id), l.GitDir(id)} {
		if fsutil.Exists(path) {
			kept, err := statedir.Quarantine(l, path, statedir.WorkLabel+id)
			if err != nil {
				return err
			}
			notices.Addf("%s belonged to no session, and was set aside as %s", path, kept)
		}
	}
	return errors.Join(fsutil.RemoveAll(l.Artifacts(id)), fsutil.RemoveAll(l.Sandbox(id)))
}

// build makes all of a session on disk. Writing the record is the commit point.
func (m *Manager) build(e *entry, spec sessionSpec) (*Session, error) {
	if err := durable.Step(spec.kind + ".make-files"); err != nil {
		return nil, err
	}
	s, record, err := m.opener.create(spec)
	if err != nil {
		return nil, fmt.Errorf("make session %s: %w", e.id, err)
	}
	e.opening.Lock()
	e.session = s
	e.opening.Unlock()

	if err := durable.Do(spec.kind+".fill", func() error { return spec.fill(s) }); err != nil {
		return nil, err
	}
	return s, durable.Do(spec.kind+".write-record", func() error { return record.Commit(recordPath(m.layout, s.ID)) })
}
