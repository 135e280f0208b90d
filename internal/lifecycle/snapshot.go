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
func (m *Manager) Snapshot(ctx context.Context, id, name string) (snapshot Snapshot, err error) {
	defer m.store.Hold()()
	err = m.exclusive(ctx, id, func(s *Session) error {
		if name == "" {
			name = m.freeSnapshotName(id, "snapshot")
		} else if err := m.checkNewSnapshotName(id, name); err != nil {
			return err
		}
		state, err := m.capture(ctx, s)
		if err != nil {
			return fmt.Errorf("cannot snapshot %s: %w", id, err)
		}
		snapshot = Snapshot{Name: name, Created: time.Now(), State: state}
		if err := m.writeSnapshot(id, snapshot); err != nil {
			return err
		}
		m.offloadBulk(ctx, s, state)
		return nil
	})
	return snapshot, err
}

// capture puts a session's state in the store, unsynced. The caller has a hold
// on the store.
func (m *Manager) capture(ctx context.Context, s *Session) (State, error) {
	if err := durable.Step("snapshot.capture"); err != nil {
		return State{}, err
	}
	state, err := m.captureSurroundings(ctx, s)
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
		if state.Git, err = s.Git.Save(m.store); err != nil || state.Git == before {
			break
		}
	}
	return state, err
}

// captureSurroundings is capture for all but the session's files.
func (m *Manager) captureSurroundings(ctx context.Context, s *Session) (state State, err error) {
	memo := m.artifactMemo(s.ID)
	artifacts, err := dirtree.Capture(ctx, memo, m.layout.Artifacts(s.ID))
	if err != nil {
		return state, err
	}
	memo.Save()
	if state.Artifacts, err = artifacts.Put(m.store); err != nil {
		return state, err
	}
	state.Base = s.Git.Base()
	state.Git, err = s.Git.Save(m.store)
	return state, err
}

func (m *Manager) artifactMemo(id string) *store.Memo {
	return m.store.Memo(filepath.Join(m.layout.Meta(id), "artifacts.memo"))
}

// SnapshotVersion opens a snapshot for comparing, until release is called. It
// does not hold the store, or a diff left open in a pager would hold up gc: at
// worst, reading fails if the snapshot is deleted and collected meanwhile.
func (m *Manager) SnapshotVersion(_ context.Context, id, name string) (_ gitstate.Version, release func(), err error) {
	snapshot, err := m.findSnapshot(id, name)
	if err != nil {
		return gitstate.Version{}, nil, err
	}
	files, err := m.openFiles(id, snapshot.Files)
	if err != nil {
		return gitstate.Version{}, nil, unreadableSnapshot(id, name, err)
	}
	return gitstate.Version{Files: files, Saved: snapshot.Git}, func() { _ = files.Close() }, nil
}

// openFiles opens the files of one of a session's states, read-only.
func (m *Manager) openFiles(id string, files store.Hash) (*session.FS, error) {
	return session.OpenSnapshot(m.sessionConfig(id), files)
}
