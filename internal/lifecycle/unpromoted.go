package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"vibefs/internal/gitstate"
	"vibefs/internal/lifecycle/refs"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
	"vibefs/internal/statedir"
)

// CheckClose returns a refusal that lists what removing a session would lose,
// or nil if that is nothing. A session that cannot be examined is refused too.
func (m *Manager) CheckClose(ctx context.Context, id string) error {
	if _, err := m.table.find(id); err != nil {
		return err
	}
	work, err := m.unpromoted(ctx, id)
	switch {
	case errors.Is(err, ErrNoSession):
		return err
	case err != nil:
		return refusal.Errorf("cannot tell whether %[1]s has unpromoted work: %[2]w\n`vibe close %[1]s --force` deletes it regardless", id, err)
	case len(work) > 0:
		return refusal.Errorf("session %[1]s has unpromoted work:\n  %[2]s\nkeep it with `vibe promote %[1]s`, or lose it with `vibe close %[1]s --force`",
			id, strings.Join(work, "\n  "))
	}
	return nil
}

// CheckPurge returns a refusal that lists all that deleting the state would
// lose, or nil. withRefs says that refs/vibes/* are to go too.
func (m *Manager) CheckPurge(ctx context.Context, withRefs bool) error {
	var losses []string
	for _, record := range m.Records() {
		work, err := m.unpromoted(ctx, record.ID)
		if err != nil {
			work = []string{err.Error()}
		}
		for _, item := range work {
			losses = append(losses, record.ID+": "+item)
		}
	}
	for _, path := range statedir.QuarantinedWork(m.layout) {
		losses = append(losses, "files that were set aside in "+path)
	}
	if withRefs {
		unmerged, err := refs.Unmerged(ctx, m.repo)
		if err != nil {
			return err
		}
		for _, ref := range unmerged {
			losses = append(losses, ref+" has commits that are on no branch or tag")
		}
	}
	if len(losses) == 0 {
		return nil
	}
	return refusal.Errorf("purging would lose unpromoted work:\n  %s\npromote or merge what you want to keep, or lose it with `vibe purge --force`",
		strings.Join(losses, "\n  "))
}

func (m *Manager) unpromoted(ctx context.Context, id string) (work []string, err error) {
	err = m.operate(ctx, id, func(s *Session) error {
		if work, err = s.Git.Unpromoted(ctx); err != nil {
			return err
		}
		saved, err := s.onlyInSnapshots(ctx)
		work = append(work, saved...)
		return err
	})
	for _, push := range m.Pushes(id) {
		if !push.NextTry.IsZero() {
			work = append(work, "a push to "+push.Remote+", which is still being tried")
		}
	}
	return work, err
}

// onlyInSnapshots names the snapshots that hold work which the session has dropped.
func (s *Session) onlyInSnapshots(ctx context.Context) (work []string, err error) {
	snapshots, unreadable, err := s.snapshots.List()
	if err := errors.Join(append(unreadable, err)...); err != nil || len(snapshots) == 0 {
		return nil, err
	}
	comparer, err := s.Git.NewSnapshotComparer(ctx, s.opener.store, s.opener.repo)
	if err != nil {
		return nil, err
	}
	for _, saved := range snapshots {
		// Nobody asked to keep what a restore replaced, and a promote shows that they meant it.
		if saved.ReplacedBy != "" && comparer.PromotedSince(saved.Git) {
			continue
		}
		dropped, err := s.droppedFrom(ctx, comparer, saved)
		if err != nil {
			return nil, s.snapshots.Unreadable(saved.Name, err)
		}
		if len(dropped) > 0 {
			work = append(work, fmt.Sprintf("%s, only in snapshot %s (`vibe restore %s %[2]s` brings that back, and `vibe snapshot %[3]s %[2]s --delete` gives it up)",
				strings.Join(dropped, " and "), saved.Name, s.ID))
		}
	}
	return work, nil
}

func (s *Session) droppedFrom(ctx context.Context, comparer *gitstate.SnapshotComparer, saved snapshot.Snapshot) ([]string, error) {
	files, err := session.OpenSnapshot(s.opener.filesConfig(s.ID), saved.Files)
	if err != nil {
		return nil, err
	}
	dropped, err := comparer.Dropped(ctx, gitstate.Snapshot{Files: files, Saved: saved.Git})
	return dropped, errors.Join(err, files.Close())
}
