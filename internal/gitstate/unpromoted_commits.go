package gitstate

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/reach"
	"vibefs/internal/gitstate/stage"
)

// An audit is one look at a session, for what closing it would lose.
type audit struct {
	advisor
	tree *workingTree
	// roots leave out the refs that are as the session was given them.
	roots []gitdir.Root
	given given
	// history is what outlives the session.
	history reach.History
}

// given is what a session got from the repository. That is not its work, even once the
// repository has dropped it.
type given struct {
	base gitodb.OID
	refs gitdir.Refs
}

func (s *State) newAudit(ctx context.Context) (_ *audit, err error) {
	a := &audit{advisor: advisor{state: s}}
	if a.tree, err = s.stageAll(ctx, gitodb.HashOnly); err != nil {
		return nil, err
	}
	if a.roots, a.given, err = s.readRoots(); err != nil {
		return nil, err
	}
	a.history, err = s.lastingHistory(a.roots)
	return a, err
}

// readRoots leaves out those whose objects are gone, since they have nothing to lose.
func (s *State) readRoots() (roots []gitdir.Root, g given, err error) {
	s.writeMu.Lock() // copyRefs may be running.
	defer s.writeMu.Unlock()
	g.base = s.Base()
	if g.refs, err = s.copiedRefs(); err != nil {
		return nil, g, err
	}
	roots, err = gitdir.ReadRoots(s.dir, g.refs)
	return slices.DeleteFunc(roots, func(r gitdir.Root) bool { return !s.repo.Has(r.ID) }), g, err
}

// lastingHistory is what the repository's refs and stash reach, and what the session has
// seen on a remote.
func (s *State) lastingHistory(roots []gitdir.Root) (reach.History, error) {
	stashes, err := s.repositoryStash()
	return reach.Of(s.repo, "--all").With(append(stashes, remoteIDs(roots)...)...), err
}

func (s *State) repositoryStash() ([]gitodb.OID, error) {
	dir, err := gitdir.WithRefFiles(gitdir.Dir(s.repo.CommonDir()))
	if err != nil {
		return nil, err
	}
	return gitdir.ReadStash(dir)
}

func rootIDs(roots []gitdir.Root) []gitodb.OID {
	ids := make([]gitodb.OID, len(roots))
	for i, root := range roots {
		ids[i] = root.ID
	}
	return ids
}

func remoteIDs(roots []gitdir.Root) []gitodb.OID {
	return rootIDs(slices.DeleteFunc(slices.Clone(roots), func(r gitdir.Root) bool { return r.Kind != gitdir.RootRemote }))
}

// wasGiven reports whether a commit is one that the session got. A rebase copies the
// session's own ref too, and that does not make a promoted commit someone else's.
func (s *State) wasGiven(g given, commit gitodb.OID) bool {
	if commit == g.base || slices.Contains(s.record.Load().Own[1:], commit) {
		return commit == g.base
	}
	for _, id := range g.refs {
		if id == commit {
			return true
		}
	}
	return false
}

// lackingRoots returns the roots that hold work which a history lacks.
//
// A ref that the session made or moved holds all that it reaches. Any other root has only
// been put somewhere, so what the session was given does not count for it.
func (s *State) lackingRoots(ctx context.Context, history reach.History, roots []gitdir.Root, g given) (lacking []gitdir.Root, err error) {
	roots = slices.DeleteFunc(slices.Clone(roots), func(r gitdir.Root) bool {
		return r.Kind == gitdir.RootRemote || r.Kind != gitdir.RootRef && s.wasGiven(g, r.ID)
	})
	graph, err := history.Unreachable(ctx, rootIDs(roots)...)
	if err != nil {
		return nil, err
	}
	for _, root := range roots {
		var lacks bool
		switch {
		case !graph.Has(root.ID):
		case root.Kind == gitdir.RootStash || root.Kind == gitdir.RootAutostash:
			lacks, err = history.With(g.base).LacksStash(ctx, root.ID)
		case root.Kind != gitdir.RootRef && graph.Has(g.base):
			lacks, err = history.With(g.base).Lacks(ctx, root.ID)
		default:
			lacks = !history.Merged(ctx, graph, root.ID)
		}
		if err := errors.Join(err, ctx.Err()); err != nil {
			return nil, err
		}
		if lacks {
			lacking = append(lacking, root)
		}
	}
	return lacking, nil
}

// lostChanges returns the changes that a history lacks, and whose content is in none of
// the session's edited files either.
func (a *audit) lostChanges(ctx context.Context, history reach.History, since gitodb.OID, changes []stage.Change) []stage.Change {
	present := map[gitodb.OID]bool{}
	for _, change := range a.tree.changes {
		present[change.To.OID] = true
	}
	return history.MissingChanges(ctx, since, slices.DeleteFunc(changes, func(c stage.Change) bool { return present[c.To.OID] }))
}

func isOwnHead(r gitdir.Root) bool { return r.Kind == gitdir.RootHead && r.Worktree == "" }

func isOwnStopped(r gitdir.Root) bool {
	return (r.Kind == gitdir.RootStopped || r.Kind == gitdir.RootAutostash) && r.Worktree == ""
}

// commitsApart names the commits that promoting the session's HEAD would not keep.
func (a *audit) commitsApart(ctx context.Context, lacking []gitdir.Root) (work []string) {
	var promoted string
	if i := slices.IndexFunc(lacking, isOwnHead); i >= 0 {
		promoted = lacking[i].Name
	}
	var stashes []gitdir.Root
	// A stopped rebase has left HEAD's branch, and holds that commit too.
	named := func(id gitodb.OID) bool {
		return slices.ContainsFunc(lacking, func(r gitdir.Root) bool { return r.ID == id && (r.Kind == gitdir.RootRef || isOwnHead(r)) })
	}
	for _, root := range lacking {
		switch {
		case isOwnHead(root), root.Name == promoted && root.Worktree == "", root.Kind == gitdir.RootStopped && named(root.ID):
		case root.Kind == gitdir.RootHead && root.Name != "HEAD": // Its branch is a root too.
		case root.Kind == gitdir.RootStash || root.Kind == gitdir.RootAutostash:
			stashes = append(stashes, root)
		default:
			work = append(work, fmt.Sprintf("%s\nkeep it with `%s`", describeRoot(root), a.fetch(ctx, string(a.state.dir), root)))
		}
	}
	if len(stashes) > 0 {
		what := english.Count(len(stashes), "stash")
		if slices.ContainsFunc(stashes, func(r gitdir.Root) bool { return r.Kind == gitdir.RootAutostash }) {
			what += ", counting the autostash of a stopped command"
		}
		work = append(work, fmt.Sprintf("%s\nkeep each as a branch, which git stash apply takes, with `%s`", what, a.fetch(ctx, string(a.state.dir), stashes...)))
	}
	return work
}

func describeRoot(root gitdir.Root) string {
	if branch, ok := strings.CutPrefix(root.Name, "refs/heads/"); ok {
		return fmt.Sprintf("the branch %q, with unpromoted commits", branch)
	}
	if tag, ok := strings.CutPrefix(root.Name, "refs/tags/"); ok {
		return fmt.Sprintf("the tag %q", tag)
	}
	return "unpromoted " + describeCommits(root)
}

func describeCommits(root gitdir.Root) string {
	text := fmt.Sprintf("commits at %s (%s)", root.Name, short(root.ID))
	if root.Worktree != "" {
		text += fmt.Sprintf(" in the worktree %q", root.Worktree)
	}
	return text
}
