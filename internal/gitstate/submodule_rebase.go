package gitstate

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/refusal"
)

// A submoduleUpdate is what `git submodule update` would do to a submodule's Git directory
// after a rebase. Its files are among the rebase's edits.
type submoduleUpdate struct {
	SubmoduleID
	headMove
	// Keep is set if the old HEAD is detached, and may be the only way to its commits.
	Keep bool `json:"keep,omitempty"`
}

// enterSubmodules takes the changes of the repository outer. For each gitlink whose submodule
// can be updated in place, it puts the changes of its files instead. Paths are then from the top.
func (p *updatePlanner) enterSubmodules(outer SubmoduleID, changes []stage.Change, modules []*submodule) (all []stage.Change, err error) {
	for _, change := range changes {
		inOuter := change.Path
		change.Path = path.Join(outer.Path(), inOuter)
		more := []stage.Change{change}
		if change.From.Mode == gitodb.ModeGitlink || change.To.Mode == gitodb.ModeGitlink {
			if more, err = p.changeGitlink(outer, inOuter, change, modules); err != nil {
				return nil, err
			}
		}
		all = append(all, more...)
	}
	return all, nil
}

func (p *updatePlanner) changeGitlink(outer SubmoduleID, inOuter string, change stage.Change, modules []*submodule) (_ []stage.Change, err error) {
	var served *gitodb.SubmoduleCheckout
	stays := change.From.Mode == change.To.Mode
	if change.To.Mode == gitodb.ModeGitlink {
		if served, err = p.state.repo.SubmoduleAt(gitodb.TreePath{Root: p.update.Tree, Path: change.Path}); err != nil {
			return nil, err
		}
	}
	if i := slices.IndexFunc(modules, func(m *submodule) bool { return m.checkedOut != nil && m.checkedOut.Path == inOuter }); i >= 0 {
		if served != nil {
			return p.updateInPlace(modules[i], served)
		}
		p.disposable[change.Path] = !p.occupied[change.Path]
	} else if empty, err := p.isEmptied(change.Path); err != nil || empty && stays {
		return nil, err // It stays as `git submodule deinit` left it.
	} else {
		p.disposable[change.Path] = empty
	}
	if served == nil {
		if e, _ := p.state.files.Stat(change.Path + "/.git"); stays && e.ID != 0 {
			p.warnings = append(p.warnings, fmt.Sprintf("your checkout lacks commit %s of the submodule %q, which is now empty; "+
				"run `git submodule update --init --recursive` in the session", short(change.To.OID), change.Path))
		}
		return []stage.Change{change}, nil
	}
	return []stage.Change{change}, p.reuseGitDir(outer, inOuter, served, modules)
}

// isEmptied reports whether a path has an empty directory that was made in the session.
func (p *updatePlanner) isEmptied(dir string) (bool, error) {
	e, err := p.stat(dir)
	if err != nil || !e.IsDir() || e.Pristine {
		return false, err
	}
	entries, err := p.state.files.Entries(e.ID)
	return len(entries) == 0, err
}

// updateInPlace leaves edits and ignored files where they are. Like Git, it refuses to
// overwrite an edit.
func (p *updatePlanner) updateInPlace(m *submodule, served *gitodb.SubmoduleCheckout) ([]stage.Change, error) {
	w := m.workingTree()
	tree, err := p.planMove(m, served, w.head, false)
	if err != nil {
		return nil, err
	}
	changes, err := stage.Compare(m.git.repo, w.headTree, tree)
	staged, stagedErr := m.git.stagedOnly(w.staged, w.headTree, tree)
	if err := errors.Join(err, stagedErr, m.git.refuseInProgress(w)); err != nil {
		return nil, m.describe(err)
	}
	if len(staged) > 0 {
		return nil, refusal.Errorf("the new base moves the submodule %q, where edits to %s are staged; commit, stash or unstage them there",
			m.Path(), english.QuotedList(changedPaths(staged)))
	}
	changes, overwritten := withoutEdited(changes, w.changes)
	if len(overwritten) > 0 {
		return nil, refusal.Errorf("the new base moves the submodule %q, and that would overwrite edits to %s; commit or stash them there",
			m.Path(), english.QuotedList(overwritten))
	}
	p.occupy(m.Path())
	for _, edit := range w.changes {
		if edit.Status() != 'D' {
			p.occupy(path.Join(m.Path(), edit.Path))
		}
	}
	p.entered[m.Path()] = true
	return p.enterSubmodules(m.SubmoduleID, changes, m.inner)
}

// withoutEdited leaves out the changes that edits have made already, and names the other
// edits that are in the way.
func withoutEdited(changes, edits []stage.Change) (rest []stage.Change, overwritten []string) {
	edited, made := map[string]bool{}, map[stage.Change]bool{}
	for _, edit := range edits {
		made[edit] = true
	}
	changed := map[string]bool{}
	for _, change := range changes {
		if made[change] {
			delete(made, change)
		} else {
			rest, changed[change.Path] = append(rest, change), true
		}
	}
	for _, edit := range edits {
		if edited[edit.Path] = made[edit]; made[edit] && within(edit.Path, changed) {
			overwritten = append(overwritten, edit.Path)
		}
	}
	for _, change := range rest {
		if within(path.Dir(change.Path), edited) {
			overwritten = append(overwritten, path.Dir(change.Path))
		}
	}
	return rest, slices.Compact(overwritten)
}

// reuseGitDir is for a submodule that arrives. If the session has its Git directory from an
// earlier time, that must agree with the files, and so must those inside it.
func (p *updatePlanner) reuseGitDir(outer SubmoduleID, inOuter string, served *gitodb.SubmoduleCheckout, modules []*submodule) error {
	i := slices.IndexFunc(modules, func(m *submodule) bool { return string(m.GitDir) == served.GitDir })
	if i < 0 {
		return nil
	}
	m, err := p.state.openSubmodule(outer.child(served.GitDir, string(modules[i].Levels[len(outer.Levels)].Name), inOuter))
	if err != nil {
		return err
	}
	head, err := gitdir.ReadAnyHead(m.git.dir.Read)
	given, givenErr := gitdir.ReadGiven(m.git.dir)
	if err := errors.Join(err, givenErr); err != nil {
		return m.describe(err)
	}
	tree, err := p.planMove(m, served, head.Commit, head.Ref == "HEAD" && head.Commit != given["HEAD"] && head.Commit != served.Commit)
	if err != nil {
		return err
	}
	if err := p.replaceStaged(m, head.Commit, tree); err != nil || len(modules[i].inner) == 0 {
		return m.describe(err)
	}
	all, err := stage.Compare(m.git.repo, gitodb.OID{}, tree)
	for _, file := range all {
		if file.To.Mode != gitodb.ModeGitlink || err != nil {
			continue
		}
		var inner *gitodb.SubmoduleCheckout
		if inner, err = p.state.repo.SubmoduleAt(gitodb.TreePath{Root: p.update.Tree, Path: m.Path() + "/" + file.Path}); inner != nil {
			err = p.reuseGitDir(m.SubmoduleID, file.Path, inner, modules[i].inner)
		}
	}
	return err
}

// replaceStaged lets the last planned move replace an index whose files are gone.
func (p *updatePlanner) replaceStaged(m *submodule, head, tree gitodb.OID) error {
	headTree, err := m.git.treeOf(head)
	if err != nil {
		return err
	}
	staged, err := m.git.readStaged(head)
	if err != nil {
		return err
	}
	replaced, err := m.git.stagedOnly(staged, headTree, tree)
	p.submodules[len(p.submodules)-1].setReplaced(replaced)
	return err
}

// planMove returns the tree that the submodule is to have.
func (p *updatePlanner) planMove(m *submodule, to *gitodb.SubmoduleCheckout, from gitodb.OID, keep bool) (gitodb.OID, error) {
	precondition, err := m.git.newPrecondition()
	if err := errors.Join(err, m.borrow()); err != nil {
		return gitodb.OID{}, m.describe(err)
	}
	p.submodules = append(p.submodules, submoduleUpdate{m.SubmoduleID, headMove{from, to.Commit, precondition}, keep})
	tree, err := m.git.treeOf(to.Commit)
	return tree, m.describe(err)
}

// lockedUpdate is a submoduleUpdate that Git can no longer overtake.
type lockedUpdate struct {
	*submoduleUpdate
	module *submodule
	head   gitdir.SubmoduleLock
}

type lockedUpdates []lockedUpdate

// lockSubmodules returns the updates that are still to be made, also with an error.
func (s *State) lockSubmodules(updates []submoduleUpdate) (locked lockedUpdates, err error) {
	for i := range updates {
		m, err := s.openSubmodule(updates[i].SubmoduleID)
		if err != nil {
			return locked, err
		}
		head, pending, err := updates[i].lock(m)
		if err != nil {
			return locked, err
		}
		if pending {
			locked = append(locked, lockedUpdate{&updates[i], m, head})
		} else {
			head.Unlock()
		}
	}
	return locked, nil
}

func (locked lockedUpdates) unlock() {
	for _, u := range locked {
		u.head.Unlock()
	}
}

// updateSubmodules gives each submodule its index and HEAD, once it has its files.
func (s *State) updateSubmodules(ctx context.Context, locked lockedUpdates, files *update, since time.Time) error {
	if len(locked) == 0 {
		return nil
	}
	stats := s.statUpdated(files)
	for _, u := range locked {
		seen := fileStats{map[string]index.Stat{}, since}
		for name, stat := range stats {
			if inside, ok := strings.CutPrefix(name, u.Path()+"/"); ok {
				seen.stats[inside] = stat
			}
		}
		if err := durable.Do("rebase.update-submodule", func() error { return u.finish(ctx, seen) }); err != nil {
			return u.describe(err)
		}
	}
	return nil
}

func (u lockedUpdate) finish(ctx context.Context, seen fileStats) (err error) {
	git := u.module.git
	if u.module.hasCopy() {
		err = git.dir.CopyShallow(git.repo.CommonDir())
	}
	if u.Keep {
		err = errors.Join(err, u.head.SetRef("refs/heads/before-rebase-"+short(u.OldHead), u.OldHead))
	}
	if err := errors.Join(err, git.dir.SetGivenHead(u.Head), u.resetIndex(ctx, u.module, seen)); err != nil || u.Head == u.OldHead {
		return err
	}
	return u.head.Detach(u.Head, "vibe rebase: checkout "+u.Head.String())
}
