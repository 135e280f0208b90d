package lifecycle

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/gitstate"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/layout"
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
		return refusal.Errorf("cannot tell whether %s has unpromoted work: %w\n`%s` deletes it regardless", id, err, advice.Command("close --force", id))
	case len(work) > 0:
		return refusal.Errorf("session %s has unpromoted work:\n%sor lose it all with `%s`", id, indent(work), advice.Command("close --force", id))
	}
	return nil
}

// indent lists items of work, with the further lines of each, its advice, set in deeper.
func indent(work []string) string {
	var list strings.Builder
	for _, item := range work {
		list.WriteString("  " + strings.ReplaceAll(item, "\n", "\n    ") + "\n")
	}
	return list.String()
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
		losses = append(losses, "files that were set aside in "+path+"\nmove them elsewhere, or delete them")
	}
	if withRefs {
		unmerged, err := m.unmergedRefs(ctx)
		if err != nil {
			return err
		}
		losses = append(losses, unmerged...)
	}
	if len(losses) == 0 {
		return nil
	}
	return refusal.Errorf("purging would lose unpromoted work:\n%sor lose it all with `vibe purge --force`", indent(losses))
}

func (m *Manager) unmergedRefs(ctx context.Context) (work []string, err error) {
	unmerged, err := refs.Unmerged(ctx, m.repo)
	if err != nil || len(unmerged) == 0 {
		return nil, err
	}
	taken, err := gitdir.ListRefs(ctx, m.repo)
	for _, ref := range unmerged {
		branch := taken.FreeName("refs/heads/promoted-"+strings.TrimPrefix(ref, layout.RefPrefix), "kept")
		work = append(work, fmt.Sprintf("%s has commits that are on no branch or tag\nkeep them with `git -C %s branch %s %s`", ref,
			advice.ShellWord(m.repo.CommandDir()), advice.ShellWord(strings.TrimPrefix(branch, "refs/heads/")), advice.ShellWord(ref)))
	}
	return work, err
}

func (m *Manager) unpromoted(ctx context.Context, id string) (work []string, err error) {
	err = m.operate(ctx, id, func(s *Session) error {
		if work, err = s.Git.Unpromoted(ctx, m.otherMountPoints(id)...); err != nil {
			return err
		}
		saved, err := m.onlyInSnapshots(ctx, s)
		work = append(work, saved...)
		return err
	})
	for _, push := range m.Pushes(id) {
		if !push.NextTry.IsZero() {
			work = append(work, fmt.Sprintf("a push to %s, which is still being tried\nwait for it, or try now with `%s`",
				push.Remote, advice.Command("promote --push "+advice.ShellWord(push.Remote), id)))
		}
	}
	return work, err
}

// otherMountPoints returns where the sessions but one may be mounted, without links.
func (m *Manager) otherMountPoints(id string) (points []string) {
	resolved := map[string]string{}
	for _, record := range m.Records() {
		if record.ID == id || record.Mount.Transport == "" {
			continue
		}
		parent, name := filepath.Split(cmp.Or(record.Mount.Point, m.layout.MountPoint(record.ID)))
		if _, known := resolved[parent]; !known {
			resolved[parent], _ = filepath.EvalSymlinks(parent) // If it is gone, nothing is mounted there.
		}
		points = append(points, filepath.Join(cmp.Or(resolved[parent], parent), name))
	}
	return points
}

// onlyInSnapshots names the snapshots that hold work which the session has dropped.
func (m *Manager) onlyInSnapshots(ctx context.Context, s *Session) (work []string, err error) {
	snapshots, unreadable, err := s.snapshots.List()
	if err := errors.Join(append(unreadable, err)...); err != nil || len(snapshots) == 0 {
		return nil, err
	}
	comparer, err := s.Git.NewSnapshotComparer(ctx, s.opener.store)
	if err != nil {
		return nil, err
	}
	var forks []string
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
			// A restore would put the session's present work in a snapshot, and close would refuse again.
			fork := m.freeID(s.ID+"-"+saved.Name, forks)
			forks = append(forks, fork)
			giveUp := advice.Command("snapshot --delete", s.ID, saved.Name)
			work = append(work, fmt.Sprintf("%s, only in snapshot %s\nkeep that in a session of its own with `%s`\nthen, or to give it up, run `%s`",
				strings.Join(dropped, " and "), saved.Name, advice.Command("fork --snapshot="+saved.Name, s.ID, fork), giveUp))
		}
	}
	return work, nil
}

// freeID returns an id like the one wanted that no session has, and that is not in taken.
func (m *Manager) freeID(wanted string, taken []string) string {
	if layout.NameFault(wanted+"-999") != "" || layout.NameFault(wanted) != "" || advice.LooksLikeFlag(wanted) {
		wanted = "kept"
	}
	for id, n := wanted, 2; ; id, n = wanted+"-"+strconv.Itoa(n), n+1 {
		if _, err := m.table.find(id); err != nil && !slices.Contains(taken, id) {
			return id
		}
	}
}

func (s *Session) droppedFrom(ctx context.Context, comparer *gitstate.SnapshotComparer, saved snapshot.Snapshot) ([]string, error) {
	files, err := session.OpenSnapshot(s.opener.filesConfig(s.ID), saved.Files)
	if err != nil {
		return nil, err
	}
	dropped, err := comparer.Dropped(ctx, gitstate.Snapshot{Files: files, Saved: saved.Git})
	return dropped, errors.Join(err, files.Close())
}
