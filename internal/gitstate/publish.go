package gitstate

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/branch"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/packedrefs"
	"vibefs/internal/refusal"
)

const tagPrefix = "refs/tags/"

// A Publication is the move of one of the repository's branches or tags by a promote.
type Publication struct {
	branch.Update
	// Inherited is the last commit of the branch that the session did not put there, if any.
	Inherited gitodb.OID `json:"inherited,omitzero"`
}

// A BranchPlan is the part of a promote that concerns branches and tags.
type BranchPlan struct {
	// Publications are made together with the move of the session's ref.
	Publications []Publication `json:"publications,omitempty"`
	// Renamed is the session's branch from now on, if Git in the session has renamed that.
	Renamed branch.Branch `json:"renamed,omitzero"`

	// Branch is the session's, if it will have the commit that the session has checked out.
	Branch string `json:"branch,omitempty"`
	// Unpublished are the full names of the session's other branches and tags that the repository lacks.
	Unpublished []string `json:"-"`
	// Refused say why some of those were not published, although that was asked for.
	Refused []string `json:"-"`
}

// A publisher plans what becomes of a session's branches and tags.
type publisher struct {
	*State
	plan    *PromotePlan
	options PromoteOptions
	// headRef is what the session has checked out.
	headRef string
	// changed are its branches and tags that are not as it got them, or last published them.
	changed gitdir.Refs
	// theirs are the repository's, and checkouts says where some of them are in use.
	theirs    branch.Refs
	checkouts map[string]string
}

// planBranches completes a plan that has its Head.
func (s *State) planBranches(ctx context.Context, plan *PromotePlan, options PromoteOptions) (err error) {
	head, err := s.dir.Head()
	if err != nil {
		return err
	}
	p := &publisher{State: s, plan: plan, options: options, headRef: head.Ref}
	if p.changed, err = s.changedRefs(ctx, gitdir.Head{Ref: head.Ref, Commit: plan.Head}); err != nil {
		return err
	}
	own := s.Branch()
	if own.Name == "" && len(p.changed) == 0 {
		return nil
	}
	if err := p.readRepository(ctx); err != nil {
		return err
	}
	if own.Name != "" {
		if own, err = p.planOwn(ctx, own); err != nil {
			return err
		}
	}
	delete(p.changed, own.Ref())
	for _, ref := range slices.Sorted(maps.Keys(p.changed)) {
		if err := p.planOther(ctx, ref); err != nil {
			return err
		}
	}
	if len(plan.Unpublished) > 0 && !options.Branches {
		plan.Warnings = append(plan.Warnings, fmt.Sprintf("the promote leaves out %s; `%s` publishes the branches and tags that the session has made or moved",
			describeRefs(plan.Unpublished), advice.Command("promote --branches", s.name)))
	}
	return nil
}

func describeRef(ref string) string {
	if strings.HasPrefix(ref, tagPrefix) {
		return fmt.Sprintf("the tag %q", branch.Short(ref))
	}
	return fmt.Sprintf("the branch %q", branch.Short(ref))
}

func describeRefs(refs []string) string {
	described := make([]string, len(refs))
	for i, ref := range refs {
		described[i] = describeRef(ref)
	}
	return english.List(described)
}

// changedRefs returns the branches and tags that the session has made or moved, as they will
// be when HEAD is at head. Its own branch is always among them, if it still has that.
func (s *State) changedRefs(ctx context.Context, head gitdir.Head) (gitdir.Refs, error) {
	if err := s.copyRefs(ctx); err != nil {
		return nil, err
	}
	s.writeMu.Lock() // A ref that is following would seem changed.
	defer s.writeMu.Unlock()
	refs, looseErr := gitdir.ReadLooseRefs(s.dir)
	packed, packedErr := s.dir.Read(packedrefs.FileName)
	copiedFile, err := os.ReadFile(s.copiedRefsFile())
	if err := errors.Join(looseErr, packedErr, err); err != nil {
		return nil, err
	}
	own := s.Branch().Ref()
	given := func(ref string) gitodb.OID { return packedrefs.Find(copiedFile, ref) }
	if !bytes.Equal(packed, copiedFile) { // As a rule they are equal, and 100,000 refs need not be decoded.
		all, copied := packedrefs.Parse(packed), packedrefs.Parse(copiedFile)
		maps.Copy(all, refs)
		refs, given = all, func(ref string) gitodb.OID { return copied[ref] }
	} else if own != "" && refs[own].IsZero() {
		refs[own] = given(own)
	}
	refs[head.Ref] = head.Commit
	published := s.record.Load().Published
	maps.DeleteFunc(refs, func(ref string, id gitodb.OID) bool {
		if id.IsZero() || !strings.HasPrefix(ref, branch.Prefix) && !strings.HasPrefix(ref, tagPrefix) {
			return true
		}
		if last, ok := published[ref]; ok && ref != own && id != last.Commit {
			return false // Back where it was given is a move too.
		}
		return ref != own && (id == given(ref) || id == published[ref].Commit)
	})
	return refs, nil
}

func (p *publisher) readRepository(ctx context.Context) (err error) {
	patterns := []string{branch.Prefix, tagPrefix}
	if own := p.Branch(); len(p.changed) == 1 && !p.changed[own.Ref()].IsZero() {
		top, _, _ := strings.Cut(own.Name, "/")
		patterns = []string{branch.Prefix + top}
	}
	if p.theirs, err = branch.List(ctx, p.repo, patterns...); err != nil {
		return err
	}
	p.checkouts, err = branch.CheckedOut(ctx, p.repo)
	return err
}

// planOwn returns the session's branch, under the name that it will have.
func (p *publisher) planOwn(ctx context.Context, own branch.Branch) (branch.Branch, error) {
	if p.changed[own.Ref()].IsZero() && !p.repo.Sandboxed() { // A sandbox does not choose which branch is made, and pushed.
		if renamed, err := p.planRename(ctx, own); err != nil || renamed {
			return p.plan.Renamed, err
		}
	}
	ref := own.Ref()
	if p.headRef != ref {
		where := "is on " + describeRef(p.headRef)
		if p.headRef == "HEAD" {
			where = "has a detached HEAD"
		}
		p.plan.Warnings = append(p.plan.Warnings, fmt.Sprintf("the session %s, so its own branch %q does not get what is committed there", where, own.Name))
	}
	id, tip := p.changed[ref], p.theirs.Direct[ref]
	var obstacle string
	var err error
	switch {
	case id.IsZero():
		return own, nil
	case id == p.lastPublished(ref).Commit && id != tip && !tip.IsZero():
		p.plan.Warnings = append(p.plan.Warnings, fmt.Sprintf("someone else has moved %s; %s", describeRef(ref), p.takeInAdvice(ref)))
		return own, nil
	case id != tip:
		obstacle, err = p.add(ctx, ref, id)
	}
	switch {
	case err != nil:
		return own, err
	case obstacle == "" && p.headRef == ref:
		p.plan.Branch = own.Name
	case obstacle == "":
	case p.options.Force:
		p.plan.Warnings = append(p.plan.Warnings, fmt.Sprintf("%s %s, and was not moved", describeRef(ref), obstacle))
	default:
		wayOut := "switch to another there"
		if _, used := p.checkouts[ref]; !used && !tip.IsZero() {
			wayOut = p.takeInAdvice(ref)
		} else if !used {
			wayOut = "rename one of them"
		}
		return own, refusal.Errorf("%s %s; %s, or promote to %s alone with --force", describeRef(ref), obstacle, wayOut, p.ref())
	}
	return own, nil
}

func (p *publisher) takeInAdvice(ref string) string {
	if tip := p.theirs.Direct[ref]; tip == p.Base() { // A rebase would have nothing to do.
		return fmt.Sprintf("bring its commits back with `git merge %s` in the session", short(tip))
	}
	return fmt.Sprintf("take its commits in with `%s`", advice.Command("rebase --onto "+advice.ShellWord(ref), p.name))
}

// planRename lets the session's branch follow a `git branch -m`, if the new name is free. The
// old one is deleted only if VibeFS made it, and nobody else has used it.
func (p *publisher) planRename(ctx context.Context, old branch.Branch) (renamed bool, err error) {
	logs, err := gitdir.ReadReflogs(p.dir)
	if err != nil {
		return false, err
	}
	ref := logs.RenamedFrom(old.Ref())
	id, last := p.changed[ref], p.lastPublished(old.Ref())
	if id.IsZero() || !strings.HasPrefix(ref, branch.Prefix) || p.obstacleTo(ref, id) != "" {
		return false, nil
	}
	tip := p.theirs.Direct[ref]
	if !tip.IsZero() && tip != p.lastPublished(ref).Commit {
		return false, nil
	}
	p.plan.Renamed = branch.Branch{Name: branch.Short(ref), Made: true, Start: old.Start}
	p.plan.Publications = append(p.plan.Publications, Publication{branch.Update{Ref: ref, Old: tip, New: id}, last.Inherited})
	if _, used := p.checkouts[old.Ref()]; old.Made && !used && p.theirs.Direct[old.Ref()] == last.Commit && last.Inherited.IsZero() {
		p.plan.Publications = append(p.plan.Publications, Publication{Update: branch.Update{Ref: old.Ref(), Old: last.Commit}})
	}
	if p.headRef == ref {
		p.plan.Branch = p.plan.Renamed.Name
	}
	return true, p.publish(ctx, id)
}

func (p *publisher) planOther(ctx context.Context, ref string) error {
	id, tip := p.changed[ref], p.theirs.Direct[ref]
	if id == tip {
		return nil
	}
	if strings.HasPrefix(ref, branch.Prefix) && !tip.IsZero() && tip != p.lastPublished(ref).Commit {
		if behind, _ := p.contains(ctx, tip, id); behind { // What is no commit is refused below.
			return nil
		}
	}
	if p.options.Branches {
		obstacle, err := p.add(ctx, ref, id)
		if err != nil || obstacle == "" {
			return err
		}
		p.plan.Refused = append(p.plan.Refused, describeRef(ref)+" "+obstacle)
	}
	p.plan.Unpublished = append(p.plan.Unpublished, ref)
	return nil
}

// add plans to point a ref at id, or says what is in the way.
func (p *publisher) add(ctx context.Context, ref string, id gitodb.OID) (obstacle string, err error) {
	if obstacle := p.obstacleTo(ref, id); obstacle != "" {
		return obstacle, nil
	}
	tip := p.theirs.Direct[ref]
	inherited := p.inherited(ref, tip)
	if !inherited.IsZero() {
		if strings.HasPrefix(ref, tagPrefix) {
			return "exists in the repository, with another value", nil
		}
		if kept, err := p.keeps(ctx, id, inherited); err != nil || !kept {
			return fmt.Sprintf("has commits that this session did not make and would drop (%s)", short(inherited)), err
		}
	}
	p.plan.Publications = append(p.plan.Publications, Publication{branch.Update{Ref: ref, Old: tip, New: id}, inherited})
	if id == p.plan.Commit && p.plan.Moves() {
		return "", nil // Its objects are copied for the session's ref.
	}
	return "", p.publish(ctx, id)
}

// obstacleTo says why a ref cannot be set, whatever it points at now. Its name and id are the agent's.
func (p *publisher) obstacleTo(ref string, id gitodb.OID) string {
	name, isBranch := strings.CutPrefix(ref, branch.Prefix)
	_, notCommit := p.repo.Commit(id)
	switch {
	case !branch.ValidRef(ref) || isBranch && branch.CheckName(name) != nil:
		return "has a name that is not valid"
	case isBranch && notCommit != nil || !p.repo.Has(id):
		return "names no commit that the session has"
	case p.checkouts[ref] != "":
		return "is checked out in " + p.checkouts[ref]
	case p.theirs.Symbolic[ref] != "":
		return "is only another name for " + branch.Short(p.theirs.Symbolic[ref])
	}
	if other := p.theirs.Direct.InTheWayOf(ref); other != "" {
		return "cannot exist beside " + describeRef(other)
	}
	if isBranch && p.options.BranchOwner != nil {
		if owner := p.options.BranchOwner(name); owner != "" && owner != p.name {
			return "belongs to the session " + owner
		}
	}
	return ""
}
