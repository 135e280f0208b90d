package gitstate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/branch"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/merge"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/refusal"
)

// PromoteOptions say how to promote.
type PromoteOptions struct {
	// Message is that of the commit. If it is empty, one is made up.
	Message string
	// Force overrides the refusals that protect against a mistake.
	Force bool
	// RecurseSubmodules first commits the edits in each submodule, with the same message.
	RecurseSubmodules bool
	// Branches also publishes the branches and tags that the session has made or moved.
	Branches bool
	// BranchOwner, if set, returns the session that a branch belongs to, or "".
	BranchOwner func(name string) string
	// Env has variables for Git, such as GIT_AUTHOR_NAME, as NAME=value.
	Env []string
}

// PromotePlan is the plan of a promote.
type PromotePlan struct {
	Ref string `json:"ref"`
	// Previous is what Ref points at now, and Commit is what it will. Either is
	// zero for no ref.
	Previous gitodb.OID `json:"previous"`
	Commit   gitodb.OID `json:"commit"`
	// OldHead is the session's HEAD now, and Head is what it will be.
	OldHead gitodb.OID `json:"old_head"`
	Head    gitodb.OID `json:"head"`
	// Restage is set if the index may not have the tree of Head.
	Restage bool `json:"restage"`
	// Changes counts the files in the commit that is made on top of OldHead.
	Changes int `json:"changes"`
	// Warnings say what was left out.
	Warnings []string `json:"-"`
	// Unstaged are those of the Warnings that name a version which only the index has.
	Unstaged []string `json:"unstaged,omitempty"`
	Precondition
	BranchPlan
	// Submodules are those that have something to promote, each after those inside it.
	Submodules []SubmodulePlan `json:"submodules,omitempty"`

	// These are not stored. After a crash, the new index lacks some stat data, and
	// Git reads those files once.
	seen fileStats
	at   time.Time
}

// Moves reports whether there is anything to promote.
func (p *PromotePlan) Moves() bool { return p.Commit != p.Previous }

// ToPush returns the ref that a push after this promote sets, and its commit, which is zero
// if there is nothing to push.
func (p *PromotePlan) ToPush() (ref string, commit gitodb.OID) {
	if p.Branch != "" {
		return branch.Prefix + p.Branch, p.Head
	}
	return p.Ref, p.Commit
}

// Empty reports whether there is nothing at all to do.
func (p *PromotePlan) Empty() bool {
	return len(p.updates()) == 0 && p.Head == p.OldHead && !p.Restage && len(p.Submodules) == 0
}

// PlanPromote commits what `git add --all` would stage on top of the session's
// HEAD, and copies that history to the repository. No ref moves yet.
func (s *State) PlanPromote(ctx context.Context, options PromoteOptions) (*PromotePlan, error) {
	precondition, err := s.newPrecondition()
	if err != nil {
		return nil, err
	}
	w, err := s.stageAll(ctx, gitodb.Store)
	if err != nil {
		return nil, err
	}
	if err := s.checkPromote(ctx, w, options); err != nil {
		return nil, err
	}
	submodules, err := s.newSubmodulePlanner(ctx, w, options)
	if err != nil {
		return nil, err
	}
	p, err := s.planCommit(ctx, w, precondition, options)
	if err != nil {
		return nil, err
	}
	return p, submodules.addTo(ctx, p)
}

// planCommit is the part of a promote that concerns the repository itself.
func (s *State) planCommit(ctx context.Context, w *workingTree, precondition Precondition, options PromoteOptions) (_ *PromotePlan, err error) {
	p := &PromotePlan{
		Ref: s.ref(), OldHead: w.head, Head: w.head, Restage: !w.staged.Is(w.Root), Changes: len(w.changes),
		Warnings: w.omissions(), seen: fileStats{w.Stats, stage.EarliestMtime(w.started)}, at: w.started,
		Precondition: precondition,
	}
	if err := s.keepStagedVersions(ctx, p, w); err != nil {
		return nil, err
	}
	if p.Previous, err = s.readRef(ctx); err != nil {
		return nil, err
	}
	if err := s.files.MarkIgnored(w.Ignored); err != nil {
		return nil, err
	}
	if len(w.changes) == 0 && (w.head.IsZero() || w.head == s.Base() && p.Previous.IsZero()) {
		p.Commit = p.Previous
		return p, s.planBranches(ctx, p, options)
	}
	if err := s.refuseForeignCommits(ctx, p, options.Force); err != nil {
		return nil, err
	}
	if len(w.changes) > 0 {
		if p.Head, err = s.commit(ctx, w, options); err != nil {
			return nil, err
		}
	}
	p.Commit = p.Head
	if err := s.planBranches(ctx, p, options); err != nil || !p.Moves() {
		return p, err
	}
	boundary := s.repo.ShallowBoundary()
	err = s.publish(ctx, p.Commit)
	p.Warnings = append(p.Warnings, s.shallowWarnings(boundary)...)
	return p, err
}

// publish gives the repository all that a commit needs, its large files included.
func (s *State) publish(ctx context.Context, commit gitodb.OID) error {
	if err := s.repo.CopyToRepository(ctx, commit); err != nil {
		return err
	}
	return s.repo.PublishLFSObjects(ctx, commit)
}

// keepStagedVersions names the content that only the index has, which the promote
// replaces. As after `git add --all` in a worktree, the repository has it until a gc.
func (s *State) keepStagedVersions(ctx context.Context, p *PromotePlan, w *workingTree) error {
	replaced, err := s.stagedOnly(w.staged, w.headTree, w.Root)
	if err != nil || len(replaced) == 0 {
		return err
	}
	p.setReplaced(replaced)
	committed := map[gitodb.OID]bool{}
	for _, change := range w.changes {
		committed[change.From.OID], committed[change.To.OID] = true, true
	}
	versions := map[string]gitodb.Entry{}
	for _, change := range replaced {
		if blob := change.To.OID; !blob.IsZero() && blob != change.From.OID && !committed[blob] && change.To.Mode != gitodb.ModeGitlink && s.repo.Has(blob) {
			versions[change.Path] = change.To
			p.Unstaged = append(p.Unstaged, fmt.Sprintf("the staged version of %q is not promoted, because the file differs; `git show %s` prints it", change.Path, short(blob)))
		}
	}
	if p.Warnings = append(p.Warnings, p.Unstaged...); len(versions) == 0 {
		return nil
	}
	tree, err := merge.EditTree(s.repo, s.repo.Format().EmptyTree(), versions)
	if err != nil {
		return err
	}
	return s.repo.CopyToRepository(ctx, tree)
}

func (s *State) commit(ctx context.Context, w *workingTree, options PromoteOptions) (gitodb.OID, error) {
	var parents []gitodb.OID
	if !w.head.IsZero() {
		parents = append(parents, w.head)
	}
	message := cmp.Or(strings.TrimSpace(options.Message), s.defaultMessage())
	commit, err := s.repo.WriteCommit(ctx, w.Root, parents, message, options.Env...)
	if err != nil && strings.Contains(err.Error(), "identity unknown") {
		return commit, errors.New("cannot commit, because Git does not know who you are; " +
			"set user.name and user.email with `git config` in the repository")
	}
	return commit, err
}

// FinishPromote moves the session's HEAD to the plan's commit, and then its ref and
// branches in the repository.
func (s *State) FinishPromote(ctx context.Context, p *PromotePlan) error {
	if p.Empty() {
		return nil
	}
	tree, err := s.treeOf(p.Head)
	for _, u := range p.updates() {
		if err == nil && p.at.IsZero() && !u.New.IsZero() {
			err = s.publish(ctx, u.New) // Since the crash, git gc may have deleted what no ref names.
		}
	}
	if errors.Is(err, gitodb.ErrMissing) || errors.Is(err, gitodb.ErrCorrupt) {
		return errCommitGone(err)
	} else if err != nil {
		return err
	}
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if err := s.publishSubmodules(ctx, p); err != nil {
		return err
	}
	if err := s.checkOut(ctx, p, tree); err != nil || len(p.updates()) == 0 {
		return err
	}
	if err := s.moveRefs(ctx, p); err != nil {
		return err
	}
	if err := durable.Step("promote.record"); err != nil {
		return err
	}
	err = s.updateRecord(func(r *record) {
		if recordPublications(r, p.Publications); !p.Moves() {
			return
		}
		r.Own = append(slices.DeleteFunc(slices.Clone(r.Own), func(c gitodb.OID) bool { return c == p.Commit }), p.Commit)
		r.Conflicts = nil
	})
	if err != nil || !p.Moves() {
		return err
	}
	return s.files.MarkPromoted(cmp.Or(p.at, time.Now()))
}

func errCommitGone(cause error) error {
	return refusal.Errorf("the commit to promote is gone (%w); promote again", cause)
}

// checkOut makes the plan's commit the session's HEAD. The files already
// match it.
func (s *State) checkOut(ctx context.Context, p *PromotePlan, tree gitodb.OID) error {
	head, err := s.dir.LockHead()
	if err != nil {
		return err
	}
	defer head.Unlock()
	switch {
	case head.Commit == p.Head && p.Head != p.OldHead:
		return nil
	case head.Commit != p.OldHead:
		return gitdir.ErrHeadMoved
	}
	if err := s.checkPrecondition(&p.Precondition, p.OldHead, tree); err != nil {
		return err
	}
	if err := s.checkOutSubmodules(ctx, p.Submodules); err != nil {
		return err
	}
	if err := durable.Step("promote.write-index"); err != nil {
		return err
	}
	if err := s.resetIndex(ctx, tree, p.seen, nil); err != nil || head.Commit == p.Head {
		return err
	}
	if err := durable.Step("promote.move-head"); err != nil {
		return err
	}
	return head.Move(p.Head, "vibe promote")
}

// moveRefs moves the session's ref and branches in one transaction, by compare-and-swap.
func (s *State) moveRefs(ctx context.Context, p *PromotePlan) error {
	if err := durable.Step("promote.move-ref"); err != nil {
		return err
	}
	updates := p.updates()
	moveErr := s.tryUpdates(ctx, p, updates)
	if moveErr == nil {
		return nil
	}
	// An earlier try may have made all of them or, if Git was killed, some.
	left, err := branch.Outstanding(ctx, s.repo, updates)
	if err != nil || len(left) == 0 || len(left) < len(updates) && s.tryUpdates(ctx, p, left) == nil {
		return err
	}
	return refusal.Errorf("%s was not moved (%w); the work is committed in the session, so promote again", left[0].Ref, moveErr)
}

func (s *State) tryUpdates(ctx context.Context, p *PromotePlan, updates []branch.Update) (err error) {
	var checkouts map[string]string
	if len(p.Publications) > 0 { // Much time may have passed since the plan.
		if checkouts, err = branch.CheckedOut(ctx, s.repo); err != nil {
			return err
		}
	}
	for _, u := range updates {
		if place, used := checkouts[u.Ref]; used && u.Ref != p.Ref {
			return fmt.Errorf("%s is checked out in %s", describeRef(u.Ref), place)
		}
		if u.Ref == p.Ref || p.at.IsZero() { // Nobody else would lock the session's ref for this commit.
			u.BreakLock(s.repo)
		}
	}
	return branch.Apply(ctx, s.repo, "vibe promote", updates...)
}
