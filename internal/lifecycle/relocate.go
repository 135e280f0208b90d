package lifecycle

import (
	"context"
	"fmt"

	"vibefs/internal/durable"
	"vibefs/internal/lifecycle/relocate"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/statedir"
	"vibefs/internal/store/dirtree"
)

// placeOf returns where a session is now.
func (m *Manager) placeOf(record Record) relocate.Place {
	place := relocate.PlaceOf(m.layout, record.ID, record.Mount.Point)
	place.Checkout = m.SecondPath(record).Checkout
	return place
}

// knownPlace returns the place that was stored with some state of a session. An earlier
// release stored none, and then it is a guess.
func (m *Manager) knownPlace(stored relocate.Place, record Record) relocate.Place {
	if stored != (relocate.Place{}) {
		return stored
	}
	return relocate.PlaceOf(statedir.First(m.layout), record.ID, record.Mount.Point)
}

// Relocate makes a session's state fit its place, if that has changed, and warns of what
// cannot be made to. Call it before mounting the session.
func (m *Manager) Relocate(ctx context.Context, id string) (warnings []string, err error) {
	record, err := m.Record(id)
	if err != nil || record.Base.IsZero() || record.Place == m.placeOf(record) { // A damaged record has no base.
		return nil, err
	}
	defer m.store.Hold()()
	_, unlock := m.table.lockOperation(id)
	defer unlock()
	from := m.knownPlace(record.Place, record)
	if m.placeOf(record).IsCopyOf(from) {
		if record, err = m.leaveToOriginal(record, from); err != nil {
			return nil, err
		}
	}
	s, err := m.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	move := relocate.Move{From: from, To: m.placeOf(record), Files: s.Files}
	artifacts, err := s.artifacts.Adopt(ctx, s.Files, from.Artifacts, func(cause error) {
		warnings = append(warnings, fmt.Sprintf("the build directories of %s could not be copied: %v; build again", id, cause))
	})
	if err == nil {
		err = s.relinkGit(ctx, move.To)
	}
	if err == nil {
		err = move.MendGit()
	}
	if err == nil {
		err = durable.Do("relocate.write-record", func() error {
			return m.Update(id, func(r *Record) {
				if r.Place = move.To; from.MountPoint != move.To.MountPoint {
					r.FormerPoints = withPoints(r.FormerPoints, m.pointOf(record, from.MountPoint))
				}
			})
		})
	}
	if err != nil {
		return nil, fmt.Errorf("cannot point the files of %s away from %s: %w", id, from.MountPoint, err)
	}
	s.place = move.To
	return append(warnings, move.Warnings(m.store, artifacts)...), nil
}

// leaveToOriginal takes from a session of a copied repository what only one of the two
// can have, and returns its new record.
func (m *Manager) leaveToOriginal(record Record, original relocate.Place) (Record, error) {
	for _, push := range m.pushes.Pending(record.ID) {
		m.notices.Addf("this repository is a copy, so the waiting push of %s to %s is left to the original", record.ID, push.Remote)
	}
	if err := m.pushes.Cancel(record.ID); err != nil {
		return record, err
	}
	if point := record.Mount.Point; point != "" {
		m.notices.Addf("this repository is a copy, so %s has the default mount point; %s stays the original's", record.ID, point)
	}
	record.Place, record.Mount.Point, record.Mount.Made = original, "", false
	record.Secret = newSecret() // or a client of the original could be served this session
	return record, durable.Do("relocate.leave-to-original", func() error {
		return m.Update(record.ID, func(r *Record) {
			r.Place, r.Mount, r.Secret, r.LinkedWorkTree = record.Place, record.Mount, record.Secret, ""
		})
	})
}

// relocateAll is for a repository that may have been moved or copied since the last start.
// A session that fails is tried again, and reported, before it is mounted.
func (m *Manager) relocateAll(ctx context.Context) {
	for _, record := range m.Records() {
		if record.Place.GitDir == m.layout.GitDir(record.ID) && record.Place.Artifacts == m.layout.Artifacts(record.ID) {
			continue
		}
		warnings, err := m.Relocate(ctx, record.ID)
		if err != nil {
			m.log.Warn("cannot relocate a session", "session", record.ID, "error", err)
		}
		for _, warning := range warnings {
			m.notices.Addf("%s", warning)
		}
	}
}

// inherit makes the state that a session has just been given fit the session's place.
// The caller has a hold on the store.
func (s *Session) inherit(state snapshot.State, move relocate.Move) (warnings []string, err error) {
	artifacts, err := dirtree.Load(s.opener.store, state.Artifacts)
	if err != nil {
		return nil, err
	}
	if err := s.artifacts.Inherit(s.Files, move.From.Artifacts, artifacts); err != nil {
		return nil, err
	}
	if err := move.MendGit(); err != nil {
		return nil, err
	}
	return move.Warnings(s.opener.store, artifacts), nil
}

// relocate is the step of a restore for a snapshot that was taken at another place, or
// may have been.
func (op *restoreOp) relocate(s *Session, left restoreProgress, taken relocate.Place) error {
	if op.State.Place == s.place {
		return nil
	}
	if err := s.artifacts.Relink(s.Files, taken.Artifacts); err != nil {
		return err
	}
	move := relocate.Move{From: taken, To: s.place, Files: s.Files}
	if !left.gitChanged { // Mending would take a worktree that was added since for the original's.
		if err := move.MendGit(); err != nil {
			return err
		}
	}
	artifacts, err := dirtree.Load(s.opener.store, op.State.Artifacts)
	if err == nil {
		op.warnings = append(op.warnings, move.Warnings(s.opener.store, artifacts)...)
	}
	return err
}
