package gitstate

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"vibefs/internal/advice"
	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/merge"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/refusal"
)

// SubmodulePlan is what a promote does in one submodule.
type SubmodulePlan struct {
	SubmoduleID
	// Move is set if a commit is made there, and Changes counts its files.
	Move    *headMove `json:"move,omitempty"`
	Changes int       `json:"changes,omitempty"`
	// Tips are the commits that the user's copy must keep, and none of its refs reaches yet.
	// The first goes on the session's ref there.
	Tips []gitodb.OID `json:"tips,omitempty"`

	// seen is not stored, as in [PromotePlan].
	seen fileStats
}

// submodulePlanner works out the [SubmodulePlan]s of one promote.
type submodulePlanner struct {
	state    *State
	options  PromoteOptions
	modules  []*submodule
	plans    map[*submodule]*SubmodulePlan
	warnings []string
}

// newSubmodulePlanner commits the edits in submodules if options say so, and then gives w
// the links to those commits.
func (s *State) newSubmodulePlanner(ctx context.Context, w *workingTree, options PromoteOptions) (p *submodulePlanner, err error) {
	p = &submodulePlanner{state: s, options: options, plans: map[*submodule]*SubmodulePlan{}}
	if options.RecurseSubmodules {
		if err := s.initEdited(w.Result); err != nil {
			return nil, err
		}
	}
	if p.modules, err = s.listSubmodules(s.dir, w.Result); err != nil {
		return nil, err
	}
	for _, m := range flatten(p.modules) {
		p.plans[m] = &SubmodulePlan{SubmoduleID: m.SubmoduleID}
	}
	p.warnOfStaleCheckouts(w)
	if !options.RecurseSubmodules {
		return p, nil
	}
	w.InSubmodules = slices.DeleteFunc(w.InSubmodules, func(edit stage.SubmoduleEdit) bool { return edit.Committable })
	return p, p.commitInside(ctx, s, w, p.modules)
}

// warnOfStaleCheckouts tells of a gitlink that a pull or a checkout has moved, and that the
// promote moves back, as `git add --all` would.
func (p *submodulePlanner) warnOfStaleCheckouts(w *workingTree) {
	for _, m := range p.modules {
		i := slices.IndexFunc(w.changes, func(c stage.Change) bool { return c.Path == m.Path() && c.From.Mode == gitodb.ModeGitlink })
		if given, _ := gitdir.ReadGiven(m.git.dir); i >= 0 && m.checkedOut != nil && given["HEAD"] == m.checkedOut.Head {
			p.warnings = append(p.warnings, fmt.Sprintf("the submodule %[1]q is still at %[2]s, so this moves it back from %[3]s; "+
				"if that is not meant, check %[3]s out there and promote again", m.Path(), short(m.checkedOut.Head), short(w.changes[i].From.OID)))
		}
	}
}

// commitInside commits the edits in the submodules of one repository, and moves its gitlinks.
func (p *submodulePlanner) commitInside(ctx context.Context, outer *State, w *workingTree, modules []*submodule) (err error) {
	links := map[string]gitodb.Entry{}
	for _, m := range modules {
		if m.checkedOut == nil || !m.checkedOut.Edited() {
			continue
		}
		if err := p.commit(ctx, m); err != nil {
			return err
		}
		if move := p.plans[m].Move; move != nil {
			links[m.checkedOut.Path] = gitodb.Entry{Mode: gitodb.ModeGitlink, OID: move.Head}
		}
	}
	if w.Root, err = merge.EditTree(outer.repo, w.Root, links); err != nil {
		return err
	}
	w.changes, err = stage.Compare(w.Result, w.headTree, w.Root)
	return err
}

func (p *submodulePlanner) commit(ctx context.Context, m *submodule) error {
	w, move := m.workingTree(), &headMove{OldHead: m.checkedOut.Head}
	if err := p.stage(ctx, m, w, move); err != nil {
		return m.describe(err)
	}
	if err := p.commitInside(ctx, m.git, w, m.inner); err != nil || len(w.changes) == 0 {
		return err
	}
	replaced, err := m.git.stagedOnly(w.staged, w.headTree, w.Root)
	if err != nil {
		return m.describe(err)
	}
	move.setReplaced(replaced)
	for _, change := range replaced {
		if change.To.Mode.IsRegular() && !change.To.OID.IsZero() {
			p.warnings = append(p.warnings, fmt.Sprintf("the staged version of %q is not promoted, because the file differs; "+
				"until the session is closed, `git show %s` in the submodule prints it", m.Path()+"/"+change.Path, short(change.To.OID)))
		}
	}
	options := p.options
	if options.Env, err = p.environment(ctx, m); err == nil {
		move.Head, err = m.git.commit(ctx, w, options)
	}
	plan := p.plans[m]
	plan.Move, plan.Changes, plan.seen = move, len(w.changes), fileStats{w.Stats, stage.EarliestMtime(w.started)}
	return m.describe(err)
}

// stage writes the objects of a submodule's files, unless committing them must be refused.
func (p *submodulePlanner) stage(ctx context.Context, m *submodule, w *workingTree, move *headMove) (err error) {
	if move.Precondition, err = m.git.newPrecondition(); err != nil {
		return err
	}
	if err := errors.Join(m.git.refuseInProgress(w), m.borrow()); err != nil {
		return err
	}
	w.started = time.Now()
	if w.Result, err = m.checkedOut.Store(ctx, m.git.repo); err != nil || p.options.Force {
		return err
	}
	deleted, of, err := m.git.massDeletion(ctx, w.headTree, w.Result)
	if deleted > 0 {
		return refusal.Errorf("this would delete %d of its %d files; if that is meant, promote with --force", deleted, of)
	}
	return err
}

// environment lends a submodule the superproject's identity, if it has none. That is often
// set for one repository, and Git would then make up an address or fail.
func (p *submodulePlanner) environment(ctx context.Context, m *submodule) (env []string, err error) {
	own, err := m.git.repo.Config(ctx)
	outer, outerErr := p.state.repo.Config(ctx)
	if err := errors.Join(err, outerErr); err != nil {
		return nil, err
	}
	for key, variable := range map[string]string{"user.name": "NAME", "user.email": "EMAIL"} {
		if value := outer.Text(key); value != "" && own.Text(key) == "" {
			env = append(env, "GIT_AUTHOR_"+variable+"="+value, "GIT_COMMITTER_"+variable+"="+value)
		}
	}
	return append(env, p.options.Env...), nil
}

// addTo completes a plan with what its commit needs of submodules, and copies those objects.
func (p *submodulePlanner) addTo(ctx context.Context, plan *PromotePlan) error {
	promoted := slices.DeleteFunc([]gitodb.OID{plan.Commit}, gitodb.OID.IsZero)
	if err := p.findTips(ctx, p.state.repo, promoted, p.modules); err != nil {
		return err
	}
	for _, m := range flatten(p.modules) {
		own := p.plans[m]
		if own.Move != nil || len(own.Tips) > 0 {
			plan.Submodules = append(plan.Submodules, *own)
		}
		if err := m.copyObjects(ctx, own.Tips); err != nil {
			return m.describe(err)
		}
		if !m.hasCopy() && m.checkedOut != nil && p.isOnlyHere(ctx, m) {
			p.warnings = append(p.warnings, fmt.Sprintf("your checkout has no copy of the submodule %q, so its new commits stay in the session; "+
				"push them, or clone it there with `git submodule update --init --recursive` and run `%s` again", m.Path(), advice.Command("promote", p.state.name)))
		}
	}
	plan.Warnings = append(plan.Warnings, p.warnings...)
	return nil
}

func (p *submodulePlanner) isOnlyHere(ctx context.Context, m *submodule) bool {
	lacking, _ := p.state.lackingInSubmodule(ctx, p.state.dir, m, nil) // Close reports the error.
	return p.plans[m].Move != nil || slices.ContainsFunc(lacking, isOwnHead)
}

// checkOutSubmodules makes the commits that a promote made in submodules their HEADs.
func (s *State) checkOutSubmodules(ctx context.Context, plans []SubmodulePlan) error {
	for _, plan := range plans {
		if plan.Move == nil {
			continue
		}
		m, err := s.openSubmodule(plan.SubmoduleID)
		if err == nil {
			err = plan.checkOut(ctx, m)
		}
		if errors.Is(err, gitodb.ErrMissing) || errors.Is(err, gitodb.ErrCorrupt) {
			return errCommitGone(err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (plan *SubmodulePlan) checkOut(ctx context.Context, m *submodule) error {
	head, pending, err := plan.Move.lock(m)
	if err != nil {
		return err
	}
	defer head.Unlock()
	if !pending {
		return nil
	}
	if err := durable.Do("promote.write-submodule-index", func() error { return plan.Move.resetIndex(ctx, m, plan.seen) }); err != nil {
		return err
	}
	return durable.Do("promote.move-submodule-head", func() error { return head.Move(plan.Move.Head, "vibe promote") })
}
