package lifecycle

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"vibefs/internal/fsutil"
	"vibefs/internal/refusal"
	"vibefs/internal/store"
	"vibefs/internal/store/dirtree"
)

const undoStem = "before-restore"

// A restoring is the plan of a restore.
type restoring struct {
	Name  string `json:"name"`
	State State  `json:"state"`
	// Undo names the snapshot that will hold what is replaced. Until it exists,
	// nothing has been changed.
	Undo string `json:"undo"`
}

// Restore returns a session to a snapshot. It first saves the state that it
// replaces, as a snapshot whose name it returns.
func (m *Manager) Restore(ctx context.Context, id, name string) (undo string, warnings []string, err error) {
	defer m.store.Hold()()
	err = m.exclusive(ctx, id, func(*Session) error {
		snapshot, err := m.findSnapshot(id, name)
		if err != nil {
			return err
		}
		if warnings, err = m.vet(id, snapshot); err != nil {
			return err
		}
		undo = m.freeSnapshotName(id, undoStem)
		return m.perform(ctx, id, &restoring{Name: name, State: snapshot.State, Undo: undo})
	})
	return undo, warnings, err
}

// vet refuses a snapshot whose restore would stop half way, and warns of the
// files that it would leave unreadable.
func (m *Manager) vet(id string, snapshot Snapshot) (warnings []string, err error) {
	if lock := filepath.Join(m.layout.GitDir(id), "index.lock"); fsutil.Exists(lock) {
		return nil, refusal.Errorf("a git is at work in %s; wait for it or, if none is running, delete %s", id, lock)
	}
	var lost, unreadable []string
	err = m.stateUses(id, snapshot.State, func(u use) {
		switch {
		case u.object.IsZero() || m.store.Has(u.object):
		case u.kind == ofFile:
			unreadable = append(unreadable, u.path)
		default:
			lost = append(lost, u.String())
		}
	})
	if len(lost) > 0 {
		err = fmt.Errorf("the store has lost %s", someOf(lost))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot restore %s: %w; nothing was changed, and `vibe check --repair` may heal it", snapshot.Name, err)
	}
	if len(unreadable) > 0 {
		warnings = append(warnings, fmt.Sprintf("the store has lost the content of %s; `vibe check --repair` may heal it", someOf(unreadable)))
	}
	return warnings, nil
}

func (*restoring) kind() string { return "restore" }

func (r *restoring) finish(ctx context.Context, m *Manager, id string) error {
	defer m.store.Hold()()
	s, err := m.Get(ctx, id)
	if err != nil {
		return err
	}
	if err := step("restore.files", func() error { return r.replaceFiles(ctx, m, s) }); err != nil {
		if !m.hasSnapshot(id, r.Undo) {
			return abandoned{fmt.Errorf("cannot save the state that the restore would replace: %w; nothing was changed", err)}
		}
		return err
	}
	if err := step("restore.sync-files", s.Files.SyncAll); err != nil {
		return err
	}
	if err := step("restore.git", func() error { return s.Git.Restore(ctx, m.store, r.State.Git) }); err != nil {
		return err
	}
	if err := step("restore.artifacts", func() error { return m.restoreArtifacts(id, r.State.Artifacts) }); err != nil {
		return err
	}
	return step("restore.write-record", func() error {
		from := m.sourceOf(r.State)
		return m.Update(id, func(record *Record) { record.Base, record.Source = r.State.Base, from })
	})
}

// replaceFiles saves the present state and replaces the files, with no write
// let in between. A second attempt saves again, under another name: the session
// may have been worked in since the first one failed.
func (r *restoring) replaceFiles(ctx context.Context, m *Manager, s *Session) error {
	present, err := m.captureSurroundings(ctx, s)
	if err != nil {
		return err
	}
	return s.Files.Restore(r.State.Files, func(replaced store.Hash) error {
		present.Files = replaced
		undo := Snapshot{Name: r.Undo, Created: time.Now(), ReplacedBy: r.Name, State: present}
		if earlier, err := m.readSnapshot(s.ID, r.Undo); err == nil && earlier.State == present {
			return nil
		}
		if m.hasSnapshot(s.ID, r.Undo) {
			undo.Name = m.freeSnapshotName(s.ID, r.Undo+"-retry")
		}
		return m.writeSnapshot(s.ID, undo)
	})
}

func (m *Manager) restoreArtifacts(id string, saved store.Hash) error {
	tree, err := dirtree.Load(m.store, saved)
	if err != nil {
		return err
	}
	return tree.Restore(m.store, m.artifactMemo(id), m.layout.Artifacts(id))
}
