package lifecycle

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/english"
	"vibefs/internal/fsutil"
	"vibefs/internal/lifecycle/salvage"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/refusal"
	"vibefs/internal/store"
)

const undoStem = "before-restore"

// A restoreOp is the plan of a restore.
type restoreOp struct {
	Name  string         `json:"name"`
	State snapshot.State `json:"state"`
	// Undo names the snapshot that will hold what is replaced. Until it exists,
	// nothing has been changed.
	Undo string `json:"undo"`
}

// Restore returns a session to a snapshot. It first saves the state that it
// replaces, as a snapshot whose name it returns.
func (m *Manager) Restore(ctx context.Context, id, name string) (undo string, warnings []string, err error) {
	defer m.store.Hold()()
	err = m.operate(ctx, id, func(s *Session) error {
		saved, err := s.snapshots.Find(name)
		if err != nil {
			return err
		}
		if warnings, err = s.checkRestorable(saved); err != nil {
			return err
		}
		undo = s.snapshots.FreeName(undoStem)
		return m.perform(ctx, id, &restoreOp{Name: name, State: saved.State, Undo: undo})
	})
	return undo, warnings, err
}

// checkRestorable refuses a snapshot whose restore would stop half way, and warns of
// the files that it would leave unreadable.
func (s *Session) checkRestorable(saved snapshot.Snapshot) (warnings []string, err error) {
	if lock := filepath.Join(s.opener.layout.GitDir(s.ID), "index.lock"); fsutil.Exists(lock) {
		return nil, refusal.Errorf("a git is at work in %s; wait for it or, if none is running, delete %s", s.ID, lock)
	}
	var lost, unreadable []string
	err = saved.WalkReferences(s.opener.filesConfig(s.ID), func(ref snapshot.Reference) {
		switch {
		case ref.Object.IsZero() || s.opener.store.Has(ref.Object):
		case ref.Kind == snapshot.File:
			unreadable = append(unreadable, ref.Path)
		default:
			lost = append(lost, ref.String())
		}
	})
	if len(lost) > 0 {
		err = fmt.Errorf("the store has lost %s", english.List(lost))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot restore %s: %w; nothing was changed, and `vibe check --repair` may heal it", saved.Name, err)
	}
	if len(unreadable) > 0 {
		warnings = append(warnings, fmt.Sprintf("the store has lost the content of %s; `vibe check --repair` may heal it", english.List(unreadable)))
	}
	return warnings, nil
}

func (*restoreOp) kind() string { return "restore" }

func (op *restoreOp) finish(ctx context.Context, m *Manager, id string) error {
	defer m.store.Hold()()
	s, err := m.Get(ctx, id)
	if err != nil {
		return err
	}
	if err := durable.Do("restore.files", func() error { return op.replaceFiles(ctx, s) }); err != nil {
		if !s.snapshots.Has(op.Undo) {
			return abandonedError{fmt.Errorf("cannot save the state that the restore would replace: %w; nothing was changed", err)}
		}
		return err
	}
	if err := durable.Do("restore.sync-files", s.Files.SyncAll); err != nil {
		return err
	}
	if err := durable.Do("restore.git", func() error { return s.Git.Restore(ctx, m.store, op.State.Git) }); err != nil {
		return err
	}
	if err := durable.Do("restore.artifacts", func() error { return s.artifacts.Restore(op.State.Artifacts) }); err != nil {
		return err
	}
	return durable.Do("restore.write-record", func() error {
		from := salvage.SourceOf(m.store, op.State)
		return m.Update(id, func(record *Record) { record.Base, record.Source = op.State.Base, from })
	})
}

// replaceFiles saves the present state and replaces the files, with no write
// let in between. A second attempt saves again, under another name: the session
// may have been worked in since the first one failed.
func (op *restoreOp) replaceFiles(ctx context.Context, s *Session) error {
	present, err := s.captureAllButFiles(ctx)
	if err != nil {
		return err
	}
	return s.Files.Restore(op.State.Files, func(replaced store.Hash) error {
		present.Files = replaced
		undo := snapshot.Snapshot{Name: op.Undo, Created: time.Now(), ReplacedBy: op.Name, State: present}
		if earlier, err := s.snapshots.Find(op.Undo); err == nil && earlier.State == present {
			return nil
		}
		if s.snapshots.Has(op.Undo) {
			undo.Name = s.snapshots.FreeName(op.Undo + "-retry")
		}
		return s.snapshots.Write(s.opener.store, undo)
	})
}
