package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/durable"
	"vibefs/internal/gitstate"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
)

// A birth is the making of a session, by a spawn or a fork. It has no plan:
// until the record is written nobody has seen the session, and it is rolled back.
type birth struct{ as string }

func (b *birth) kind() string { return b.as }

func (b *birth) finish(_ context.Context, w *Manager, id string) error {
	if exists(w.recordPath(id)) {
		return nil
	}
	return w.erase(w.slot(id), b.as)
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
func (w *Manager) create(ctx context.Context, b blueprint) (*Session, error) {
	sl := w.reserve(b.record.ID)
	defer w.release(sl)
	if err := w.checkVacant(sl.id); err != nil { // Another request may have taken the id.
		return nil, err
	}
	if err := w.settle(ctx, sl.id); err != nil { // A close of it may be unfinished.
		return nil, err
	}
	if err := w.clearWay(sl.id); err != nil {
		return nil, err
	}
	w.births.RLock()
	defer w.births.RUnlock()
	defer w.store.Hold()()

	t, err := w.enqueue(sl.id, &birth{as: b.kind})
	if err != nil {
		return nil, err
	}
	b.record.Created, b.record.Secret = time.Now().UTC(), newSecret()
	s, err := w.build(sl, b)
	if err == nil {
		err = w.queue.removeLazily(t)
	}
	if err != nil {
		return nil, errors.Join(err, w.rollBack(sl, t))
	}
	s.Git.Start() // only now, so that nothing above waits behind its syncs
	w.list(sl, b.record, nil)
	return s, nil
}

func (w *Manager) checkVacant(id string) error {
	if err := layout.ValidateID(id); err != nil {
		return err
	}
	if _, err := w.find(id); err == nil {
		return refusal.Errorf("session %s %w; choose another id, or use it with `vibe mount %s`", id, errExists, id)
	}
	return nil
}

// clearWay makes sure that a rollback will delete only what this birth made.
func (w *Manager) clearWay(id string) error {
	if exists(w.layout.Meta(id)) { // The disk folds case, or someone put it there.
		return refusal.Errorf("%s %w; choose another id", w.layout.Meta(id), errExists)
	}
	for _, path := range []string{w.layout.Files(id), w.layout.GitDir(id)} {
		if exists(path) {
			kept, err := w.setAside(path, workLabel+id)
			if err != nil {
				return err
			}
			w.notify("%s belonged to no session, and was set aside as %s", path, kept)
		}
	}
	return removeTree(w.layout.Artifacts(id))
}

func (w *Manager) build(sl *slot, b blueprint) (*Session, error) {
	if err := durable.Step(b.kind + ".make-files"); err != nil {
		return nil, err
	}
	s, record, err := w.plant(b)
	if err != nil {
		return nil, fmt.Errorf("make session %s: %w", sl.id, err)
	}
	sl.opening.Lock()
	sl.session = s
	sl.opening.Unlock()

	if err := step(b.kind+".fill", func() error { return b.fill(s) }); err != nil {
		return nil, err
	}
	return s, step(b.kind+".write-record", func() error { return record.Commit(w.recordPath(s.ID)) })
}

// plant makes the parts of a session, and a draft of its record. No power loss
// may leave the record without the parts, but among those there is no order. So
// they are made side by side, and their syncs share the disk's commits.
func (w *Manager) plant(b blueprint) (_ *Session, record *durable.TempFile, err error) {
	id := b.record.ID
	if err := errors.Join(os.Mkdir(w.layout.Meta(id), 0o700), os.Mkdir(w.layout.Files(id), 0o700)); err != nil {
		return nil, record, err
	}
	s, config := w.blankSession(id)
	var parts errgroup.Group
	parts.Go(func() (err error) {
		s.Files, err = session.Create(config, b.files)
		return err
	})
	parts.Go(func() (err error) {
		s.Git, err = b.git(w.gitConfig(s))
		return err
	})
	parts.Go(func() (err error) {
		record, err = w.draftRecord(b.record)
		return err
	})
	parts.Go(w.repo.Retain)
	parts.Go(func() error { return durable.SyncAll(w.layout.MetaRoot(), w.layout.FilesRoot()) })
	if err := parts.Wait(); err != nil {
		return nil, record, errors.Join(err, s.close())
	}
	s.Git.Attach(s.Files)
	return s, record, nil
}

func (w *Manager) rollBack(sl *slot, t ticket) error {
	if err := w.erase(sl, t.kind); err != nil {
		return err
	}
	return w.queue.remove(t)
}
