package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitstate"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle/relocate"
	"vibefs/internal/refusal"
)

// SecondPath returns the way to the checkout that a session's views cover. It is the zero value
// if the session is not in place.
func (m *Manager) SecondPath(record Record) layout.SecondPath {
	if !record.InPlace {
		return layout.SecondPath{}
	}
	checkout := m.CheckoutOf(record)
	if checkout == m.layout.CommonDir() { // Its worktree has been removed from a bare repository.
		checkout = ""
	}
	return m.layout.SecondPath(checkout)
}

// checkInPlace refuses a session that no view could show in place of its checkout.
func (m *Manager) checkInPlace(record Record) error {
	switch checkout := m.SecondPath(record).Checkout; {
	case !record.InPlace:
	case checkout == "":
		return refusal.Usagef("--in-place needs a checkout, and this repository has none; run it in one that `git worktree add` has made, or leave the flag out")
	case fsutil.Within(relocate.PlaceOf(m.layout, record.ID, "").MountPoint, checkout) || checkout == "/":
		return refusal.Errorf("--in-place would hide %s, which is inside the checkout and which sessions need; run `vibe purge`, and set XDG_STATE_HOME to a directory outside %s",
			m.layout.Local(), checkout)
	}
	return nil
}

// PutInPlace makes a session one whose views cover a checkout, for the rest of its life: what is
// built there names that path. workTree is the checkout that the caller stands in, if any.
func (m *Manager) PutInPlace(ctx context.Context, id, workTree string) error {
	record, err := m.Record(id)
	if err != nil {
		return err
	}
	if checkout := m.SecondPath(record).Checkout; checkout != "" && workTree != "" && workTree != checkout {
		return refusal.Errorf("%s is in place of %s, and what it has built may name that path; run it there, or without --in-place", id, checkout)
	}
	if record.InPlace = true; workTree == m.repo.MainWorkTree() && workTree != "" {
		record.LinkedWorkTree = ""
	} else if workTree != "" && fsutil.Exists(filepath.Join(workTree, ".git")) {
		record.LinkedWorkTree = workTree
	}
	if err := m.checkInPlace(record); err != nil {
		return err
	}
	if err := m.Update(id, func(r *Record) { r.InPlace, r.LinkedWorkTree = true, record.LinkedWorkTree }); err != nil {
		return err
	}
	return m.MendInPlace(ctx, id)
}

// MendInPlace makes Git's files hold both at the checkout's path and at the mount point, in a
// session that is in place. Git itself links a submodule by paths that hold at only one.
func (m *Manager) MendInPlace(ctx context.Context, id string) error {
	record, err := m.Record(id)
	if err != nil || !record.InPlace {
		return err
	}
	if err := m.SecondPath(record).Link(); err != nil {
		return err
	}
	if record.Place == m.placeOf(record) && !relocate.NamesWorkTrees(record.Place) {
		return nil
	}
	defer m.store.Hold()()
	return m.operate(ctx, id, func(s *Session) error {
		move := relocate.Move{From: m.knownPlace(s.place, record), To: m.placeOf(record), Files: s.Files}
		err := s.relinkGit(ctx, move.To)
		if err == nil {
			err = s.Files.FoldNow()
		}
		if err == nil {
			err = move.MendGit()
		}
		if err != nil {
			return fmt.Errorf("cannot prepare Git's files of %s for the checkout's path: %w", id, err)
		}
		s.place = move.To
		return m.Update(id, func(r *Record) { r.Place = move.To })
	})
}

// relinkGit rewrites the files that VibeFS generates for Git, so that they name the repository
// by the second path of place, or by its usual path if place has none.
func (s *Session) relinkGit(ctx context.Context, place relocate.Place) error {
	if err := errors.Join(place.SecondPath().Link(), s.Git.SetSecondPath(ctx, place.SecondPath())); err != nil {
		return err
	}
	return s.Files.SetGitLink(gitstate.GitLink(place.LinkedGitDir()))
}
