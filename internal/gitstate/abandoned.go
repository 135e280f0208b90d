package gitstate

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/store"
)

// An AbandonedCommit is the last of some commits that no ref reaches once their session is gone.
type AbandonedCommit struct {
	Commit  gitodb.OID
	Subject string
}

// Leftovers is what a session leaves in the repository as unreachable objects.
type Leftovers struct {
	// Abandoned leaves out commits that were amended, rebased or merged.
	Abandoned []AbandonedCommit
	Warnings  []string
}

// KeepLeftovers durably copies to the repository what removing a worktree would leave
// there: the commits that the reflogs name, the session's own and its snapshots', and then
// any other object that it has made, such as a dropped stash. Only a failure with the
// first is an error. The session need not be open, or fit to be.
func KeepLeftovers(ctx context.Context, c Config, base gitodb.OID, st *store.Store, snapshots []store.Hash) (left Leftovers, err error) {
	s := newState(c)
	defer s.Close()
	if s.loadRecord() != nil {
		s.record.Store(firstRecord(base))
	}
	if err := s.repo.CollectLFSObjects(ctx); err != nil {
		return left, err
	}
	logs, err := s.allReflogs(st, snapshots)
	if err != nil {
		return left, err
	}
	commits := logs.Commits()
	if s.Base().IsZero() || s.repo.InRepository(s.Base()) {
		delete(commits, s.Base())
	} else {
		commits[s.Base()] = true
	}
	others, othersErr := s.repo.PrivateObjects()
	if len(commits)+len(others) == 0 {
		return left, nil
	}
	if left, err = s.keepCommits(ctx, commits, logs.Rewrites()); err != nil {
		return left, err
	}
	if len(others) > 0 {
		if others, othersErr = s.repo.PrivateObjects(); othersErr == nil {
			_, othersErr = s.repo.CopyUnreachable(ctx, others)
		}
	}
	if othersErr != nil {
		left.Warnings = append(left.Warnings, fmt.Sprintf("the dropped stashes and once staged files of %s were not kept: %v", s.name, othersErr))
	}
	return left, nil
}

// allReflogs includes those of snapshots, since a restore replaces the session's. A snapshot
// that cannot be read has stopped any close but a forced one.
func (s *State) allReflogs(st *store.Store, snapshots []store.Hash) (gitdir.Reflogs, error) {
	logs, err := gitdir.ReadReflogs(s.dir)
	if err != nil {
		return nil, err
	}
	for _, hash := range snapshots {
		if saved, err := loadSaved(st, hash); err == nil {
			more, _ := gitdir.ReadReflogs(savedDir{saved.Files, st})
			for name, log := range more {
				logs[name+" in "+hash.String()] = log
			}
		}
	}
	return logs, nil
}

// keepCommits copies those of some commits, and of the session's roots, that nothing lasting reaches.
func (s *State) keepCommits(ctx context.Context, commits map[gitodb.OID]bool, successors map[gitodb.OID]gitodb.OID) (left Leftovers, err error) {
	roots, g, err := s.readRoots()
	history, historyErr := s.lastingHistory(roots)
	if err := errors.Join(err, historyErr); err != nil {
		return left, err
	}
	for _, root := range roots {
		commits[root.ID] = true
	}
	tips := slices.DeleteFunc(slices.Collect(maps.Keys(commits)), func(id gitodb.OID) bool { return !s.repo.Has(id) })
	graph, err := history.Unreachable(ctx, tips...)
	if err != nil {
		return left, err
	}
	// A shallow commit was fetched. Only work on top of it is worth making the repository shallow.
	boundary := s.repo.ShallowBoundary()
	tips = slices.DeleteFunc(tips, func(id gitodb.OID) bool { return !graph.Has(id) || slices.Contains(boundary, id) })
	incomplete, err := s.repo.CopyUnreachable(ctx, tips, boundary...)
	left.Warnings = s.shallowWarnings(boundary)
	// On a full disk, it is enough that they are there.
	if err != nil && slices.ContainsFunc(tips, func(id gitodb.OID) bool { return !s.repo.InRepository(id) }) {
		return left, err
	}
	for _, id := range incomplete {
		left.Warnings = append(left.Warnings, fmt.Sprintf("the commit %s of %s was not kept, because a part of it is missing", short(id), s.name))
	}
	// Commits on top of a merged one are abandoned, so only heads are compared with the history.
	heads := slices.DeleteFunc(graph.Heads(), func(id gitodb.OID) bool {
		_, rewritten := successors[id]
		return rewritten || slices.Contains(incomplete, id) || slices.Contains(boundary, id) || s.wasGiven(g, id)
	})
	slices.SortFunc(heads, func(a, b gitodb.OID) int { return strings.Compare(a.String(), b.String()) })
	for i, id := range heads {
		raw, err := s.repo.RawCommit(id) // It may be a tag.
		if err != nil || i < maxCompared && history.Merged(ctx, graph, id) {
			continue
		}
		_, message, _ := strings.Cut(string(raw), "\n\n")
		subject, _, _ := strings.Cut(message, "\n")
		left.Abandoned = append(left.Abandoned, AbandonedCommit{id, subject})
	}
	return left, nil
}

// maxCompared is how many commits are examined for having been merged before they are called abandoned.
const maxCompared = 32
