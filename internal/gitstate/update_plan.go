package gitstate

import (
	"errors"
	"io/fs"
	"path"
	"slices"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/merge"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/session"
)

// planFiles works out how the session's files become the merged tree.
func (s *State) planFiles(r *RebasePlan, w *workingTree, merged merge.RebaseResult) error {
	changes, err := stage.Compare(s.repo, w.Root, merged.Tree)
	if err != nil {
		return err
	}
	p := updatePlanner{
		state: s, update: update{Tree: merged.Tree, Theirs: merged.Theirs}, copies: merged.Copies,
		occupied: map[string]bool{}, asides: map[string]bool{}, emptied: map[string]bool{},
		entered: map[string]bool{}, disposable: map[string]bool{},
	}
	for _, kept := range slices.Concat(w.Ignored, w.NestedRepos) {
		p.occupy(kept)
	}
	for _, edit := range w.InSubmodules {
		p.occupy(edit.Path)
	}
	if err := s.initEdited(w.Result); err != nil {
		return err
	}
	modules, err := s.listSubmodules(s.dir, w.Result)
	if err != nil {
		return err
	}
	if changes, err = p.enterSubmodules(SubmoduleID{}, changes, modules); err != nil {
		return err
	}
	for _, m := range modules {
		// To settle the conflict, Git in the submodule needs the other side's commit.
		if slices.ContainsFunc(merged.Conflicts, func(c merge.Conflict) bool { return c.Path == m.Path() }) {
			if err := m.borrow(); err != nil {
				return m.describe(err)
			}
		}
	}
	for _, step := range []func(stage.Change) error{p.moveObstruction, p.change} {
		for _, change := range changes {
			if err := step(change); err != nil {
				return err
			}
		}
	}
	// Each edit has now recorded the version of the file that it replaces. That is
	// the version that was merged only if the file has not changed since.
	if !p.unchangedSince(w.cursor) {
		return errFilesChanged
	}
	r.Update, r.Files, r.Submodules, r.Warnings = p.update, len(changes), p.submodules, append(r.Warnings, p.warnings...)
	r.Open, err = s.toStored(merged.Tree, append(merged.Conflicts, p.conflicts...))
	return err
}

type updatePlanner struct {
	state     *State
	update    update
	conflicts []merge.Conflict
	copies    map[string]string
	// occupied are the paths at or below which is something that Git does not stage.
	occupied map[string]bool
	asides   map[string]bool
	emptied  map[string]bool

	submodules []submoduleUpdate
	// entered are the submodules that are updated in place. Those that are disposable
	// have nothing but their commit's files.
	entered, disposable map[string]bool
	warnings            []string
}

func (p *updatePlanner) occupy(name string) {
	for ; name != "." && name != ""; name = path.Dir(name) {
		p.occupied[name] = true
	}
}

// stat returns the zero Entry if nothing is at a path.
func (p *updatePlanner) stat(name string) (session.Entry, error) {
	e, err := p.state.files.Stat(name)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return e, err
}

// moveObstruction sets aside what a change would overwrite and no tree has: an
// ignored file in the place of a new one, say, or edits in a submodule.
func (p *updatePlanner) moveObstruction(change stage.Change) error {
	for name := change.Path; name != "."; name = path.Dir(name) {
		isTarget := name == change.Path
		wasSubmodule := isTarget && change.From.Mode == gitodb.ModeGitlink
		if p.asides[name] || !wasSubmodule && (change.Status() != 'A' || !p.occupied[name]) {
			continue
		}
		e, err := p.stat(name)
		if err != nil {
			return err
		}
		if e.ID != 0 && (isTarget || !e.IsDir()) && (!wasSubmodule || !e.Pristine && !p.disposable[name]) {
			return p.setAside(name, !isTarget || e.IsDir() != change.To.Mode.IsDir())
		}
	}
	return nil
}

func (p *updatePlanner) setAside(name string, typesDiffer bool) error {
	to, err := merge.OurCopyName(name, func(name string) (bool, error) {
		_, arrives, err := p.state.repo.Lookup(p.update.Tree, name)
		e, statErr := p.stat(name)
		return arrives || e.ID != 0, errors.Join(err, statErr)
	})
	conflict := merge.Conflict{Path: name, Kind: merge.Name, Other: to}
	if typesDiffer {
		conflict.Kind = merge.Type
	}
	p.conflicts, p.asides[name] = append(p.conflicts, conflict), true
	p.update.Asides = append(p.update.Asides, aside{rawPath(name), rawPath(to)})
	return err
}

func (p *updatePlanner) change(change stage.Change) error {
	removes := change.Status() == 'D'
	if within(change.Path, p.asides) {
		if !removes {
			p.update.Edits = append(p.update.Edits, edit{Path: rawPath(change.Path)})
		}
		return nil
	}
	if err := p.edit(change.Path, removes); err != nil || !removes {
		return err
	}
	// Like Git, take away the directories that this leaves empty.
	for dir := path.Dir(change.Path); dir != "." && !p.occupied[dir] && !p.emptied[dir]; dir = path.Dir(dir) {
		if stays, err := p.staysDirectory(dir); err != nil || stays {
			return err
		}
		p.emptied[dir] = true
		if err := p.edit(dir, true); err != nil {
			return err
		}
	}
	return nil
}

func (p *updatePlanner) staysDirectory(dir string) (bool, error) {
	if within(dir, p.entered) {
		_, err := p.state.repo.List(gitodb.TreePath{Root: p.update.Tree, Path: dir})
		return err == nil, fsutil.IgnoreNotExist(err)
	}
	entry, stays, err := p.state.repo.Lookup(p.update.Tree, dir)
	return stays && entry.Mode == gitodb.ModeTree, err
}

func (p *updatePlanner) edit(name string, remove bool) error {
	e, err := p.stat(name)
	p.update.Edits = append(p.update.Edits, edit{Path: rawPath(name), Remove: remove, CopyOf: rawPath(p.copies[name]), Was: fileVersionOf(e.Attr)})
	return err
}

// unchangedSince reports whether all that the update replaces is unchanged since a
// position in the session's changes.
func (p *updatePlanner) unchangedSince(since session.Cursor) bool {
	changes, _, known := p.state.files.Changes(since)
	edited := map[string]bool{}
	for _, edit := range p.update.Edits {
		edited[string(edit.Path)] = true
	}
	return len(edited) == 0 || known && !slices.ContainsFunc(changes, func(c session.Change) bool {
		return within(c.Path, edited) || c.Dir && c.Kind != session.Modified && p.hasEditBelow(c.Path)
	})
}

func (p *updatePlanner) hasEditBelow(dir string) bool {
	only := map[string]bool{dir: true}
	return slices.ContainsFunc(p.update.Edits, func(e edit) bool { return within(string(e.Path), only) })
}

// within reports whether name is one of paths, or below one.
func within(name string, paths map[string]bool) bool {
	for ; name != "."; name = path.Dir(name) {
		if paths[name] {
			return true
		}
	}
	return false
}
