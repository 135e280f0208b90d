package gitstate

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/reach"
	"vibefs/internal/refusal"
)

// keptRefPrefix starts the refs, in the user's copy of a submodule, of commits that promoted
// gitlinks name and that the session's ref there does not reach: one that was amended, say.
const keptRefPrefix = "refs/vibes-kept/"

// allRefs leaves out a detached HEAD, which the next `git submodule update` moves.
const allRefs = "--glob=refs/*"

// findTips works out what the submodules of a repository must keep, if that keeps some commits.
func (p *submodulePlanner) findTips(ctx context.Context, outer *gitodb.Repo, commits []gitodb.OID, modules []*submodule) error {
	if len(modules) == 0 {
		return nil
	}
	linked, err := newGitlinks(ctx, outer, commits)
	if err != nil {
		return err
	}
	for _, m := range modules {
		if !m.hasCopy() {
			continue
		}
		plan := p.plans[m]
		if plan.Tips, err = m.unkept(ctx, plan.Move, linked); err != nil {
			return m.describe(err)
		}
		if err := p.findTips(ctx, m.git.repo, plan.Tips, m.inner); err != nil {
			return err
		}
	}
	return nil
}

// newGitlinks returns what gitlinks are set to by the commits that no ref reaches yet.
func newGitlinks(ctx context.Context, repo *gitodb.Repo, tips []gitodb.OID) (linked []gitodb.OID, err error) {
	graph, err := reach.Of(repo, allRefs).Unreachable(ctx, tips...)
	if err != nil || len(graph) == 0 {
		return nil, err
	}
	var commits strings.Builder
	for commit := range graph {
		fmt.Fprintln(&commits, commit)
	}
	out, err := repo.Git(ctx, "diff-tree", "--stdin", "-r", "-m", "--root", "--no-commit-id", "--no-renames", "--ignore-submodules=none").
		Stdin(strings.NewReader(commits.String())).Text()
	for line := range strings.Lines(out) {
		// The old and the new mode, the old and the new id, the status and the path.
		if fields := strings.Fields(line); len(fields) > 3 && fields[1] == "160000" {
			id, parseErr := gitodb.ParseOID(fields[3])
			linked, err = append(linked, id), errors.Join(err, parseErr)
		}
	}
	return linked, err
}

// unkept returns the tips of what the user's copy lacks of the submodule's HEAD, which comes
// first, and of those linked commits that are the submodule's.
func (m *submodule) unkept(ctx context.Context, move *headMove, linked []gitodb.OID) ([]gitodb.OID, error) {
	given, err := gitdir.ReadGiven(m.git.dir)
	if err != nil {
		return nil, err
	}
	var head gitodb.OID
	if move != nil {
		head = move.Head
	} else if m.checkedOut != nil && m.checkedOut.Head != given["HEAD"] {
		head = m.checkedOut.Head
	}
	wanted := slices.DeleteFunc(append(slices.Clone(linked), head), func(id gitodb.OID) bool { return id.IsZero() || !m.git.repo.Has(id) })
	graph, err := reach.Of(m.git.repo, allRefs).Unreachable(ctx, wanted...)
	tips := slices.DeleteFunc(graph.Heads(), func(id gitodb.OID) bool { return id == head })
	if graph.Has(head) {
		tips = slices.Insert(tips, 0, head)
	}
	return tips, err
}

// copyObjects gives the user's copy all that some commits need.
func (m *submodule) copyObjects(ctx context.Context, tips []gitodb.OID) error {
	if len(tips) == 0 {
		return nil
	}
	if err := m.borrow(); err != nil {
		return err
	}
	if m.git.dir.HasDir("lfs/objects") {
		if err := m.git.repo.ImportLFSObjects(ctx, filepath.Join(m.git.dir.Path(), "lfs")); err != nil {
			return err
		}
	}
	for _, tip := range tips {
		if err := m.git.publish(ctx, tip); err != nil {
			return err
		}
	}
	return nil
}

// publishSubmodules gives the user's copies of submodules their refs. It comes before the
// superproject's, so that no promoted gitlink ever names a commit that nothing keeps.
func (s *State) publishSubmodules(ctx context.Context, p *PromotePlan) error {
	for _, plan := range p.Submodules {
		if len(plan.Tips) == 0 {
			continue
		}
		m, err := s.openSubmodule(plan.SubmoduleID)
		if err == nil && !m.hasCopy() {
			err = fmt.Errorf("the checkout's copy is %w", gitodb.ErrMissing)
		}
		if err == nil && p.at.IsZero() {
			err = m.copyObjects(ctx, plan.Tips) // Since the crash, git gc may have deleted what no ref names.
		}
		if errors.Is(err, gitodb.ErrMissing) || errors.Is(err, gitodb.ErrCorrupt) {
			return errCommitGone(plan.describe(err))
		}
		if err == nil {
			err = durable.Do("promote.move-submodule-ref", func() error { return m.keep(ctx, plan.Tips) })
		}
		if err != nil {
			return plan.describe(err)
		}
	}
	return nil
}

// keep points the session's ref in the user's copy at the first of some commits. The others
// get refs of their own, and so does the one that it pointed at, unless something reaches that.
func (m *submodule) keep(ctx context.Context, tips []gitodb.OID) error {
	previous, err := m.git.readRef(ctx)
	if err != nil {
		return err
	}
	ref, others := m.git.ref(), slices.Clone(tips[1:])
	updates := fmt.Sprintf("create %s %s\n", ref, tips[0])
	if !previous.IsZero() {
		updates = fmt.Sprintf("update %s %s %s\n", ref, tips[0], previous)
		if lost, err := reach.Of(m.git.repo, "--exclude="+ref, allRefs).With(tips...).Unreachable(ctx, previous); err != nil {
			return err
		} else if lost.Has(previous) {
			others = append(others, previous)
		}
	}
	for _, commit := range others {
		updates += fmt.Sprintf("update %s%s %[2]s\n", keptRefPrefix, commit)
	}
	err = m.git.repo.Git(ctx, "-c", "core.fsync=reference", "update-ref", "--no-deref", "--create-reflog", "-m", "vibe promote", "--stdin").
		Stdin(strings.NewReader(updates)).Run()
	if err != nil {
		return refusal.Errorf("%s was not moved (%w); promote again", ref, err)
	}
	return nil
}
