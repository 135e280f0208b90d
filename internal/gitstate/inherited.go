package gitstate

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/branch"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/reach"
)

// published is what a session last did to one of the repository's branches or tags.
type published struct {
	Commit gitodb.OID `json:"commit"`
	// Inherited is the last commit of the branch that the session did not put there, if any.
	Inherited gitodb.OID `json:"inherited,omitzero"`
}

// lastPublished takes the start of the session's own branch for its first publication.
func (s *State) lastPublished(ref string) published {
	last, ok := s.record.Load().Published[ref]
	if own := s.Branch(); !ok && ref == own.Ref() {
		return published{own.Start, own.Inherited}
	}
	return last
}

// inherited returns the last commit that someone else put on a ref that is now at tip, or zero.
func (s *State) inherited(ref string, tip gitodb.OID) gitodb.OID {
	if last := s.lastPublished(ref); tip == last.Commit {
		return last.Inherited
	}
	return tip
}

// keeps reports whether a branch that moves from theirs to head keeps the commits of theirs.
// It does if head descends from them, or if the session has had them and has rewritten them.
// To have had them matters: a commit that someone amended looks as if the session had.
func (s *State) keeps(ctx context.Context, head, theirs gitodb.OID) (bool, error) {
	if kept, err := s.contains(ctx, head, theirs); err != nil || kept || !s.repo.Has(theirs) {
		return kept, err
	}
	logs, err := gitdir.ReadReflogs(s.dir)
	if err != nil {
		return false, err
	}
	maps.DeleteFunc(logs, func(name string, _ []gitdir.ReflogEntry) bool {
		return name != "logs/HEAD" && name != "logs/"+s.Branch().Ref()
	})
	had := slices.AppendSeq([]gitodb.OID{s.Base(), s.Branch().Start}, maps.Keys(logs.Commits()))
	if unseen, err := reach.Of(s.repo).With(slices.DeleteFunc(had, gitodb.OID.IsZero)...).Unreachable(ctx, theirs); err != nil || unseen.Has(theirs) {
		return false, err
	}
	if rewritten, err := s.hasRewriteOfEach(ctx, head, theirs); err != nil || rewritten {
		return rewritten, err
	}
	lacks, err := reach.Of(s.repo).With(head).Lacks(ctx, theirs) // They may have been squashed.
	return !lacks, err
}

// hasRewriteOfEach reports whether head has a version of each commit of theirs. A rebase or an
// amend keeps the author, the date and the subject, even where a conflict changes the rest.
func (s *State) hasRewriteOfEach(ctx context.Context, head, theirs gitodb.OID) (bool, error) {
	list, err := s.repo.Git(ctx, "rev-list", "--no-merges", "--left-right", "--format=%m%ae %at %s", theirs.String()+"..."+head.String(), "--").Text()
	missing := map[string]int{}
	for line := range strings.Lines(list + "\n") {
		if commit, ok := strings.CutPrefix(line, "<"); ok {
			missing[commit]++
		} else if commit, ok := strings.CutPrefix(line, ">"); ok {
			missing[commit]--
		}
	}
	return err == nil && !slices.ContainsFunc(slices.Collect(maps.Values(missing)), func(n int) bool { return n > 0 }), err
}

// branchRefusesPromote reports whether a promote without --force could not move the session's branch.
func (s *State) branchRefusesPromote(ctx context.Context) (bool, error) {
	own := s.Branch()
	if own.Name == "" {
		return false, nil
	}
	refs, refsErr := gitdir.ReadRefs(s.dir)
	checkouts, checkoutsErr := branch.CheckedOut(ctx, s.repo)
	tip, err := own.Tip(ctx, s.repo)
	id, theirs := refs[own.Ref()], s.inherited(own.Ref(), tip)
	if err := errors.Join(refsErr, checkoutsErr, err); err != nil || id.IsZero() {
		return false, err
	}
	if checkouts[own.Ref()] != "" || theirs.IsZero() {
		return checkouts[own.Ref()] != "", nil
	}
	kept, err := s.keeps(ctx, id, theirs)
	return !kept, err
}

// baseHasBranchCommits reports whether the base has commits that are on the session's branch
// and that onto lacks. A rebase takes those along, as `git rebase` would in a worktree.
func (s *State) baseHasBranchCommits(ctx context.Context, onto gitodb.OID) (bool, error) {
	own := s.Branch()
	if own.Name == "" {
		return false, nil
	}
	tip, err := own.Tip(ctx, s.repo)
	if err != nil {
		return false, err
	}
	for _, theirs := range []gitodb.OID{s.inherited(own.Ref(), tip), s.lastPublished(own.Ref()).Inherited} {
		if theirs.IsZero() {
			continue
		}
		if arrived, err := s.contains(ctx, onto, theirs); err != nil || arrived {
			return false, err
		}
		if inBase, err := s.contains(ctx, s.Base(), theirs); err != nil || inBase {
			return inBase, err
		}
	}
	return false, nil
}

// recordPublications is a change for updateRecord.
func recordPublications(r *record, publications []Publication) {
	all := map[string]published{}
	maps.Copy(all, r.Published)
	for _, p := range publications {
		if all[p.Ref] = (published{p.New, p.Inherited}); p.New.IsZero() {
			delete(all, p.Ref)
		}
	}
	r.Published = all
}

// updates returns the moves of refs that a plan makes in the repository.
func (p *PromotePlan) updates() (updates []branch.Update) {
	if p.Moves() {
		updates = append(updates, branch.Update{Ref: p.Ref, Old: p.Previous, New: p.Commit})
	}
	for _, publication := range p.Publications {
		updates = append(updates, publication.Update)
	}
	return updates
}
