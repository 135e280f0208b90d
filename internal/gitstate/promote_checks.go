package gitstate

import (
	"bytes"
	"context"
	"fmt"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/refusal"
)

// checkPromote refuses a promote that would commit something half done, or leave
// work behind.
func (s *State) checkPromote(ctx context.Context, w *workingTree, options PromoteOptions) error {
	if err := s.refuseInProgress(w); err != nil {
		return err
	}
	if options.Force {
		return nil
	}
	if err := s.refuseConflicts(w); err != nil {
		return err
	}
	for _, edit := range w.InSubmodules {
		switch {
		case !edit.Committable:
			return refusal.Errorf("%q was changed inside the submodule %q, which is not initialized, so no commit can hold that; "+
				"move it elsewhere, or promote the rest with --force", edit.Path, edit.Submodule)
		case !options.RecurseSubmodules:
			return refusal.Errorf("%q was changed inside the submodule %q; commit it there, or let `%s` do so, or promote the rest with --force",
				edit.Path, edit.Submodule, advice.Command("promote --recurse-submodules", s.name))
		}
	}
	return s.refuseMassDeletion(ctx, w)
}

// refuseInProgress refuses where `git add --all && git commit` would fail, or would
// disturb a git command that has stopped half-way.
func (s *State) refuseInProgress(w *workingTree) error {
	switch command := s.dir.InProgress(); {
	case command == "bisect":
		return refusal.Errorf("the session is in the middle of a git bisect; end it with `git bisect reset`")
	case command != "":
		return refusal.Errorf("the session is in the middle of a git %[1]s; finish it with `git %[1]s --continue`, or undo it with `git %[1]s --abort`", command)
	case len(w.staged.Unmerged) > 0:
		return refusal.Errorf("Git has unmerged paths in the session: %s; resolve each, and `git add` it", english.QuotedList(w.staged.Unmerged))
	case len(w.Rejected) > 0:
		return refusal.Errorf("%s", strings.Join(w.Rejected, "\n"))
	}
	return nil
}

// refuseForeignCommits refuses to take commits off the ref that the session did not put there.
func (s *State) refuseForeignCommits(ctx context.Context, p *PromotePlan, force bool) error {
	if p.Previous.IsZero() || force || s.record.Load().owns(p.Previous) {
		return nil
	}
	if !p.Head.IsZero() {
		if kept, err := s.contains(ctx, p.Head, p.Previous); err != nil || kept {
			return err
		}
	}
	return refusal.Errorf("%s is at %s, a commit that this session did not make; take it in with `%s`, or replace it with --force",
		p.Ref, short(p.Previous), advice.Command("rebase --onto "+p.Ref, s.name))
}

// minMassDeletion is the least number of deleted files for which a promote is refused.
const minMassDeletion = 100

// refuseMassDeletion refuses to delete most of what was last promoted, or else of
// the base, whether by edits or by commits in the session.
func (s *State) refuseMassDeletion(ctx context.Context, w *workingTree) error {
	before, err := s.lastPromotedTree(ctx, w.head)
	if err != nil {
		return err
	}
	deleted, of, err := s.massDeletion(ctx, before, w.Result)
	if err != nil || deleted == 0 {
		return err
	}
	return refusal.Errorf("this would delete %d of the %d files in the tree; check `%s`, and if that is meant, promote with --force",
		deleted, of, advice.Command("status", s.name))
}

// massDeletion counts the files of a tree that files lacks, and all of them. It returns zeros
// unless that is most.
func (s *State) massDeletion(ctx context.Context, before gitodb.OID, files *stage.Result) (deleted, of int, err error) {
	changes, err := stage.Compare(files, before, files.Root)
	if deleted = unmovedDeletions(changes); err != nil || deleted < minMassDeletion {
		return 0, 0, err
	}
	all, err := stage.Compare(s.repo, gitodb.OID{}, before)
	if err != nil || 2*deleted <= len(all) {
		return 0, 0, err
	}
	// Only Git can tell which of the rest were moved and also edited.
	out, err := s.repo.Git(ctx, "diff-tree", "-r", "-z", "--find-renames", "--diff-filter=D", "--name-only", before.String(), files.Root.String()).Output()
	if deleted = bytes.Count(out, []byte{0}); err != nil || deleted < minMassDeletion || 2*deleted <= len(all) {
		return 0, 0, err
	}
	return deleted, len(all), nil
}

// lastPromotedTree returns the tree of the last promote if head descends from that,
// and otherwise the tree of the base.
func (s *State) lastPromotedTree(ctx context.Context, head gitodb.OID) (gitodb.OID, error) {
	r := s.record.Load()
	if len(r.Own) > 1 && !head.IsZero() && head != r.Base {
		if current, err := s.contains(ctx, head, r.latest()); err != nil {
			return gitodb.OID{}, fmt.Errorf("find the last promote: %w", err)
		} else if current {
			return s.treeOf(r.latest())
		}
	}
	return s.treeOf(r.Base)
}

// unmovedDeletions counts the deleted files whose content shows up at no other path.
func unmovedDeletions(changes []stage.Change) int {
	added := map[gitodb.OID]int{}
	for _, change := range changes {
		added[change.To.OID]++
	}
	deleted := 0
	for _, change := range changes {
		switch {
		case change.Status() != 'D':
		case added[change.From.OID] > 0:
			added[change.From.OID]--
		default:
			deleted++
		}
	}
	return deleted
}
