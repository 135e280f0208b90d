package gitstate

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/merge"
	"vibefs/internal/refusal"
)

// MergeOptions say how a session's work is to become commits on top of a branch.
type MergeOptions struct {
	// Into is the branch's full name, and Onto its commit.
	Into   string
	Onto   gitodb.OID
	Squash bool
	// Message is that of the squash, or else of the commit of the session's edits.
	Message string
	// Env is as in [PromoteOptions].
	Env []string
}

// A MergePlan has the commit that a branch can be fast-forwarded to.
type MergePlan struct {
	Commit gitodb.OID
	// Commits counts those that the branch would gain.
	Commits int
	// Checkout gives the session that commit, with nothing staged or edited.
	Checkout RebasePlan
	// If there are Conflicts, the fields above are not set.
	Conflicts []Conflict
	Warnings  []string

	pending pendingMerge
}

// PlanMerge does what a promote and a rebase would, but only in new objects. So a session
// that conflicts with the branch is never changed.
func (s *State) PlanMerge(ctx context.Context, options MergeOptions) (*MergePlan, error) {
	precondition, err := s.newPrecondition()
	if err != nil {
		return nil, err
	}
	w, err := s.stageAll(ctx, gitodb.Store)
	if err != nil {
		return nil, err
	}
	if err := s.checkMerge(ctx, w); err != nil {
		return nil, err
	}
	promoted, err := s.planCommit(ctx, w, precondition, PromoteOptions{Message: options.Message, Env: options.Env})
	if err != nil {
		return nil, err
	}
	p := &MergePlan{Warnings: promoted.Warnings}
	if options.Message != "" && !options.Squash && len(w.changes) == 0 {
		p.Warnings = append(p.Warnings, fmt.Sprintf("the message is not used, since %s has no uncommitted edits; --squash puts it on all of its work", s.name))
	}
	merged, err := s.replayOnto(ctx, p, merge.RebaseInput{Head: promoted.Head, Tree: w.Root, Onto: options.Onto, Env: options.Env})
	if p.Conflicts = merged.Conflicts; err != nil || len(p.Conflicts) > 0 {
		return p, err
	}
	if p.Commit = merged.Head; options.Squash {
		if p.Commit, err = s.squash(ctx, merged, options); err != nil {
			return nil, err
		}
	}
	if p.Commits, err = s.countCommits(ctx, p.Commit.String(), "^"+options.Onto.String()); err != nil {
		return nil, err
	}
	p.Checkout = RebasePlan{From: s.Base(), Onto: options.Onto, OldHead: w.head, Head: p.Commit, Reason: mergeReason + options.Into, Precondition: precondition}
	if err := s.planCheckout(p, w, merged.Tree); err != nil || len(p.Conflicts) > 0 {
		return p, err
	}
	if p.pending, err = s.newPendingMerge(w, &p.Checkout, options.Into); err != nil {
		return nil, err
	}
	// The session's files may refer only to objects that its own git gc cannot delete.
	return p, errors.Join(s.publish(ctx, p.Commit), s.repo.CopyToRepository(ctx, p.pending.Head, p.pending.Files, p.pending.Staged), s.copyRefs(ctx))
}

func (s *State) checkMerge(ctx context.Context, w *workingTree) error {
	if err := s.checkRebase(w); err != nil {
		return err
	}
	if err := s.checkPromote(ctx, w, PromoteOptions{}); err != nil {
		return err
	}
	// A promote only warns of this, but on a shared branch the link would lead nowhere.
	for _, change := range w.changes {
		if slices.Contains(w.NestedRepos, change.Path) {
			return refusal.Errorf("%q is a Git repository of its own, of which the branch would get only a link; "+
				"ignore it, delete its .git, or commit it as a submodule", change.Path)
		}
	}
	return nil
}

// replayOnto keeps the commits as they are if the branch can be fast-forwarded to them.
func (s *State) replayOnto(ctx context.Context, p *MergePlan, in merge.RebaseInput) (merge.RebaseResult, error) {
	forward, err := s.contains(ctx, in.Onto, s.Base())
	var whole bool
	if err == nil && !forward {
		whole, err = s.baseHasBranchCommits(ctx, in.Onto)
	}
	if forward {
		in.From = s.Base()
	} else if err == nil && !whole {
		in.From, err = s.divergedStart(ctx, s.Base())
	}
	if err != nil {
		return merge.RebaseResult{}, err
	}
	if forward || in.From.IsZero() {
		if ahead, err := s.contains(ctx, in.Head, in.Onto); err != nil || ahead {
			return merge.RebaseResult{Head: in.Head, Tree: in.Tree}, err
		}
	} else if left, err := s.countCommits(ctx, in.From.String(), "^"+in.Onto.String()); err != nil {
		return merge.RebaseResult{}, err
	} else {
		p.Warnings = append(p.Warnings, fmt.Sprintf("the branch lacks %s of %s, which %s started from; only the session's own work is merged",
			english.Count(left, "commit"), short(in.From), s.name))
	}
	return s.replay(ctx, in)
}

// planCheckout plans the files and the index of p.Checkout. An ignored file in the way is a conflict.
func (s *State) planCheckout(p *MergePlan, w *workingTree, files gitodb.OID) (err error) {
	r := &p.Checkout
	if r.Staged, err = s.treeOf(r.Head); err != nil {
		return err
	}
	if r.Staged != files {
		return refusal.Errorf("the commits of %s do not add up to its files once they are replayed; merge it with --squash", s.name)
	}
	if err := s.planWholeTree(r, w, files); err != nil {
		return err
	}
	p.Conflicts, p.Warnings = r.Conflicts(), append(p.Warnings, r.Warnings...)
	return nil
}

// planWholeTree has a plan replace the files with a tree, and the index with r.Staged, whatever that has.
func (s *State) planWholeTree(r *RebasePlan, w *workingTree, files gitodb.OID) error {
	if err := s.planFiles(r, w, merge.RebaseResult{Tree: files, Theirs: files}); err != nil {
		return err
	}
	replaced, err := s.stagedOnly(w.staged, w.headTree, r.Staged)
	r.setReplaced(replaced)
	return err
}

// ConfirmMerge refuses unless the session still is the commit of its pending merge, but for
// untracked files. It then gives the user's copies of submodules what that commit needs.
func (s *State) ConfirmMerge(ctx context.Context, commit gitodb.OID) (warnings []string, err error) {
	pending, err := s.loadPendingMerge()
	if err != nil {
		return nil, err
	} else if pending == nil || pending.Commit != commit {
		return nil, refusal.Errorf("%s is not being merged as %s any more; merge it again", s.name, short(commit))
	}
	w, err := s.stageAll(ctx, gitodb.HashOnly)
	if err != nil {
		return nil, err
	}
	if w.head != commit {
		return nil, refusal.Errorf("its HEAD moved during the check, so another commit than %s may have been checked", short(commit))
	}
	tracked, _, err := s.writtenSince(pending, w)
	if err != nil {
		return nil, err
	} else if len(tracked) > 0 {
		return nil, refusal.Errorf("%s changed during the check, so what passed is not what would be merged; "+
			"make such changes in the session first", english.QuotedList(tracked))
	}
	plan := &PromotePlan{Commit: commit, at: w.started}
	submodules, err := s.newSubmodulePlanner(ctx, w, PromoteOptions{})
	if err == nil {
		err = submodules.addTo(ctx, plan)
	}
	if err != nil {
		return nil, err
	}
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	return plan.Warnings, s.publishSubmodules(ctx, plan)
}

// writtenSince returns the paths at which a session differs from its HEAD, in the files or the index.
func (s *State) writtenSince(pending *pendingMerge, w *workingTree) (tracked, untracked []string, err error) {
	staged, err := w.staged.Changes(s.repo, w.headTree)
	tracked = slices.Concat(changedPaths(staged), w.AssumedUnchanged)
	for _, edit := range w.InSubmodules {
		tracked = append(tracked, edit.Path)
	}
	wasIgnored := pending.wasIgnored()
	for _, change := range w.changes {
		if change.Status() != 'A' {
			tracked = append(tracked, change.Path)
		} else if !wasIgnored(change) {
			untracked = append(untracked, change.Path)
		}
	}
	slices.Sort(tracked)
	return slices.Compact(tracked), untracked, err
}

// Edited returns the paths that a promote would commit.
func (s *State) Edited(ctx context.Context) ([]string, error) {
	w, err := s.stageAll(ctx, gitodb.HashOnly)
	if err != nil {
		return nil, err
	}
	return changedPaths(w.changes), nil
}
