package lifecycle

import (
	"context"
	"fmt"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/gitstate"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/session"
)

// Snapshot saves a session's whole state. An empty name has one made up.
func (m *Manager) Snapshot(ctx context.Context, id, name string) (saved snapshot.Snapshot, err error) {
	defer m.store.Hold()()
	err = m.operate(ctx, id, func(s *Session) error {
		if name == "" {
			name = s.snapshots.FreeName("snapshot")
		} else if err := s.snapshots.CheckNewName(name); err != nil {
			return err
		}
		state, err := s.capture(ctx)
		if err != nil {
			return fmt.Errorf("cannot snapshot %s: %w", id, err)
		}
		saved = snapshot.Snapshot{Name: name, Created: time.Now(), State: state}
		if err := s.snapshots.Write(m.store, saved); err != nil {
			return err
		}
		m.moveBulkToStore(ctx, s, state)
		return nil
	})
	return saved, err
}

// capture puts a session's state in the store, unsynced. The caller has a hold
// on the store.
func (s *Session) capture(ctx context.Context) (state snapshot.State, err error) {
	if err := durable.Step("snapshot.capture"); err != nil {
		return state, err
	}
	if state.Artifacts, err = s.artifacts.Capture(ctx); err != nil {
		return state, err
	}
	state.Base, state.Place = s.Git.Base(), s.place
	state.Git, err = s.Git.SaveWith(s.opener.store, func() (err error) {
		state.Files, err = s.Files.Capture()
		return err
	})
	return state, err
}

// Snapshots lists a session's snapshots, oldest first, and says why any others
// cannot be read. It does not open the session.
func (m *Manager) Snapshots(id string) (snapshots []snapshot.Snapshot, unreadable []error, err error) {
	if _, err := m.table.find(id); err != nil {
		return nil, nil, err
	}
	return snapshot.CatalogOf(m.layout, id).List()
}

// findSnapshot does not open the session, so that a damaged one can be forked.
func (m *Manager) findSnapshot(id, name string) (snapshot.Snapshot, error) {
	if _, err := m.table.find(id); err != nil {
		return snapshot.Snapshot{}, err
	}
	return snapshot.CatalogOf(m.layout, id).Find(name)
}

// OpenSnapshot opens a snapshot for comparing, until release is called. It does
// not hold the store, or a diff left open in a pager would hold up gc: at worst,
// reading fails if the snapshot is deleted and collected meanwhile.
func (m *Manager) OpenSnapshot(id, name string) (_ gitstate.Snapshot, release func(), err error) {
	saved, err := m.findSnapshot(id, name)
	if err != nil {
		return gitstate.Snapshot{}, nil, err
	}
	files, err := session.OpenSnapshot(m.opener.filesConfig(id), saved.Files)
	if err != nil {
		return gitstate.Snapshot{}, nil, snapshot.CatalogOf(m.layout, id).Unreadable(name, err)
	}
	return gitstate.Snapshot{Files: files, Saved: saved.Git}, func() { _ = files.Close() }, nil
}

// DeleteSnapshot forgets a snapshot, even a damaged one. Its objects stay until
// the next collection.
func (m *Manager) DeleteSnapshot(ctx context.Context, id, name string) error {
	return m.operate(ctx, id, func(s *Session) error { return s.snapshots.Delete(name) })
}
