package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"vibefs/internal/gitstate"
	"vibefs/internal/refusal"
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

func (m *Manager) unpromoted(ctx context.Context, id string) (work []string, err error) {
	err = m.exclusive(ctx, id, func(s *Session) error {
		if work, err = s.Git.Unpromoted(ctx); err != nil {
			return err
		}
		saved, err := m.onlyInSnapshots(ctx, s)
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
func (m *Manager) onlyInSnapshots(ctx context.Context, s *Session) (work []string, err error) {
	snapshots, unreadable, err := m.Snapshots(s.ID)
	if err := errors.Join(append(unreadable, err)...); err != nil || len(snapshots) == 0 {
		return nil, err
	}
	present, err := s.Git.Present(ctx, m.store, m.repo)
	if err != nil {
		return nil, err
	}
	for _, snapshot := range snapshots {
		// Nobody asked to keep what a restore replaced, and a promote shows that they meant it.
		if snapshot.ReplacedBy != "" && present.PromotedSince(snapshot.Git) {
			continue
		}
		dropped, err := m.droppedFrom(ctx, present, s.ID, snapshot)
		if err != nil {
			return nil, unreadableSnapshot(s.ID, snapshot.Name, err)
		}
		if len(dropped) > 0 {
			work = append(work, fmt.Sprintf("%s, only in snapshot %s (`vibe restore %s %[2]s` brings that back, and `vibe snapshot %[3]s %[2]s --delete` gives it up)",
				strings.Join(dropped, " and "), snapshot.Name, s.ID))
		}
	}
	return work, nil
}

func (m *Manager) droppedFrom(ctx context.Context, present *gitstate.Present, id string, snapshot Snapshot) ([]string, error) {
	files, err := m.openFiles(id, snapshot.Files)
	if err != nil {
		return nil, err
	}
	dropped, err := present.Dropped(ctx, gitstate.Version{Files: files, Saved: snapshot.Git})
	return dropped, errors.Join(err, files.Close())
}
