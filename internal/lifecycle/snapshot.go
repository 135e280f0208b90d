package lifecycle

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/session"
	"vibefs/internal/store"
	"vibefs/internal/store/dirtree"
)

// A Snapshot is a name for a saved state of a session.
type Snapshot struct {
	Name    string    `json:"-"` // that of its file
	Created time.Time `json:"created"`
	// ReplacedBy is set if a restore saved this state, and names the snapshot
	// that took its place.
	ReplacedBy string `json:"replaced_by,omitempty"`
	State
}

// A State is all of a session, as objects of the store.
type State struct {
	Base      gitodb.OID `json:"base"`
	Files     store.Hash `json:"files"`
	Git       store.Hash `json:"git"`
	Artifacts store.Hash `json:"artifacts,omitzero"`
}

// Snapshot saves a session's whole state. An empty name has one made up.
func (w *Manager) Snapshot(ctx context.Context, id, name string) (snapshot Snapshot, err error) {
	defer w.store.Hold()()
	err = w.exclusive(ctx, id, func(s *Session) error {
		if name == "" {
			name = w.freeSnapshotName(id, "snapshot")
		} else if err := w.checkNewSnapshotName(id, name); err != nil {
			return err
		}
		state, err := w.capture(ctx, s)
		if err != nil {
			return fmt.Errorf("cannot snapshot %s: %w", id, err)
		}
		snapshot = Snapshot{Name: name, Created: time.Now(), State: state}
		if err := w.writeSnapshot(id, snapshot); err != nil {
			return err
		}
		w.offloadBulk(ctx, s, state)
		return nil
	})
	return snapshot, err
}

// capture puts a session's state in the store, unsynced. The caller has a hold
// on the store.
func (w *Manager) capture(ctx context.Context, s *Session) (State, error) {
	if err := durable.Step("snapshot.capture"); err != nil {
		return State{}, err
	}
	state, err := w.captureSurroundings(ctx, s)
	if err != nil {
		return state, err
	}
	// Nothing can stop a git that is running in the session. But if the Git
	// directory is the same before and after the files are taken, the two are
	// of one instant.
	for range 3 {
		before := state.Git
		if state.Files, err = s.Files.Capture(); err != nil {
			break
		}
		if state.Git, err = s.Git.Save(w.store); err != nil || state.Git == before {
			break
		}
	}
	return state, err
}

// captureSurroundings is capture for all but the session's files.
func (w *Manager) captureSurroundings(ctx context.Context, s *Session) (state State, err error) {
	memo := w.artifactMemo(s.ID)
	artifacts, err := dirtree.Capture(ctx, memo, w.layout.Artifacts(s.ID))
	if err != nil {
		return state, err
	}
	memo.Save()
	if state.Artifacts, err = artifacts.Put(w.store); err != nil {
		return state, err
	}
	state.Base = s.Git.Base()
	state.Git, err = s.Git.Save(w.store)
	return state, err
}

func (w *Manager) artifactMemo(id string) *store.Memo {
	return w.store.Memo(filepath.Join(w.layout.Meta(id), "artifacts.memo"))
}

// SnapshotVersion opens a snapshot for comparing, until release is called. It
// does not hold the store, or a diff left open in a pager would hold up gc: at
// worst, reading fails if the snapshot is deleted and collected meanwhile.
func (w *Manager) SnapshotVersion(_ context.Context, id, name string) (_ gitstate.Version, release func(), err error) {
	snapshot, err := w.findSnapshot(id, name)
	if err != nil {
		return gitstate.Version{}, nil, err
	}
	files, err := w.openFiles(id, snapshot.Files)
	if err != nil {
		return gitstate.Version{}, nil, unreadableSnapshot(id, name, err)
	}
	return gitstate.Version{Files: files, Saved: snapshot.Git}, func() { _ = files.Close() }, nil
}

// openFiles opens the files of one of a session's states, read-only.
func (w *Manager) openFiles(id string, files store.Hash) (*session.FS, error) {
	return session.OpenSnapshot(w.sessionConfig(id), files)
}
