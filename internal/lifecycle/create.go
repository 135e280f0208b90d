package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitstate"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
)

// errExists marks an id that is in use.
var errExists = errors.New("already exists")

// A birth is the making of a session, by a spawn or a fork. It has no plan:
// until the record is written nobody has seen the session, and it is rolled back.
type birth struct{ as string }

func (b *birth) kind() string { return b.as }

func (b *birth) finish(_ context.Context, m *Manager, id string) error {
	if fsutil.Exists(m.recordPath(id)) {
		return nil
	}
	return m.erase(id, b.as)
}

// A blueprint is all that a new session is made from.
type blueprint struct {
	kind   string // "spawn" or "fork"
	record Record // but for its time and secret
	files  session.Seed
	// git makes the Git state, while the files are being made.
	git func(gitstate.Config) (*gitstate.State, error)
	// fill durably completes the session, once it has both.
	fill func(*Session) error
}

// create makes a session, and only then lets it be seen. On an error, or after a
// crash, nothing is left.
func (m *Manager) create(ctx context.Context, b blueprint) (*Session, error) {
	e, unlock := m.table.lockOperation(b.record.ID)
	defer unlock()
	if err := m.checkVacant(e.id); err != nil { // Another request may have taken the id.
		return nil, err
	}
	if err := m.settle(ctx, e.id); err != nil { // A close of it may be unfinished.
		return nil, err
	}
	if err := m.clearWay(e.id); err != nil {
		return nil, err
	}
	m.creating.RLock()
	defer m.creating.RUnlock()
	defer m.store.Hold()()

	t, err := m.enqueue(e.id, &birth{as: b.kind})
	if err != nil {
		return nil, err
	}
	b.record.Created, b.record.Secret = time.Now().UTC(), newSecret()
	s, err := m.build(e, b)
	if err == nil {
		err = m.queue.removeLazily(t)
	}
	if err != nil {
		return nil, errors.Join(err, m.rollBack(e, t))
	}
	s.Git.Start() // only now, so that nothing above waits behind its syncs
	m.table.list(e, b.record, nil)
	return s, nil
}

func (m *Manager) checkVacant(id string) error {
	if err := layout.ValidateID(id); err != nil {
		return err
	}
	if _, err := m.table.find(id); err == nil {
		return refusal.Errorf("session %s %w; choose another id, or use it with `vibe mount %s`", id, errExists, id)
	}
	return nil
}

// clearWay makes sure that a rollback will delete only what this birth made.
func (m *Manager) clearWay(id string) error {
	if fsutil.Exists(m.layout.Meta(id)) { // The disk folds case, or someone put it there.
		return refusal.Errorf("%s %w; choose another id", m.layout.Meta(id), errExists)
	}
	for _, path := range []string{m.layout.Files(id), m.layout.GitDir(id)} {
		if fsutil.Exists(path) {
			kept, err := m.setAside(path, workLabel+id)
			if err != nil {
				return err
			}
			m.notices.Addf("%s belonged to no session, and was set aside as %s", path, kept)
		}
	}
	return removeTree(m.layout.Artifacts(id))
}

func (m *Manager) build(e *entry, b blueprint) (*Session, error) {
	if err := durable.Step(b.kind + ".make-files"); err != nil {
		return nil, err
	}
	s, record, err := m.plant(b)
	if err != nil {
		return nil, fmt.Errorf("make session %s: %w", e.id, err)
	}
	e.opening.Lock()
	e.session = s
	e.opening.Unlock()

	if err := step(b.kind+".fill", func() error { return b.fill(s) }); err != nil {
		return nil, err
	}
	return s, step(b.kind+".write-record", func() error { return record.Commit(m.recordPath(s.ID)) })
}

// plant makes the parts of a session, and a draft of its record. No power loss
// may leave the record without the parts, but among those there is no order. So
// they are made side by side, and their syncs share the disk's commits.
func (m *Manager) plant(b blueprint) (_ *Session, record *durable.TempFile, err error) {
	id := b.record.ID
	if err := errors.Join(os.Mkdir(m.layout.Meta(id), 0o700), os.Mkdir(m.layout.Files(id), 0o700)); err != nil {
		return nil, record, err
	}
	s, config := m.blankSession(id)
	var parts errgroup.Group
	parts.Go(func() (err error) {
		s.Files, err = session.Create(config, b.files)
		return err
	})
	parts.Go(func() (err error) {
		s.Git, err = b.git(m.gitConfig(s))
		return err
	})
	parts.Go(func() (err error) {
		record, err = m.draftRecord(b.record)
		return err
	})
	parts.Go(m.repo.Retain)
	parts.Go(func() error { return durable.SyncAll(m.layout.MetaRoot(), m.layout.FilesRoot()) })
	if err := parts.Wait(); err != nil {
		return nil, record, errors.Join(err, s.close())
	}
	s.Git.Attach(s.Files)
	return s, record, nil
}

func (m *Manager) rollBack(e *entry, t ticket) error {
	if err := m.erase(e.id, t.kind); err != nil {
		return err
	}
	return m.queue.remove(t)
}
