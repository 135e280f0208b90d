package stage

import (
	"bytes"
	"syscall"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb"
	"vibefs/internal/session"
)

// checkUninitialized records the first edit in the directory of a submodule that has no .git.
func (w *walker) checkUninitialized(dir string, e *session.Entry) error {
	if e.Pristine {
		return nil
	}
	tree := w.tree
	tree.Rules = newRules(w.Files, dir+"/").read
	tree.UserFiles = func(path string) ([]byte, error) { return w.tree.UserFiles(gitcmd.AbsPath(dir, path)) }
	ignores, err := w.Repo.Ignores(w.ctx, tree, w.Excludes)
	if err != nil {
		return err
	}
	w.result.workTrees = append(w.result.workTrees, ignoresAt{dir, ignores})
	s := uninitialized{repo: w.session().Repo, files: w.Files, ignores: ignores, top: e.Content.Place}
	edited, err := s.firstEdit("", e.ID, e.Content.Gitlink)
	if edited != "" {
		w.result.InSubmodules = append(w.result.InSubmodules, SubmoduleEdit{Submodule: dir, Path: dir + "/" + edited})
	}
	return err
}

// uninitialized compares a directory with the checkout that it was served from.
type uninitialized struct {
	repo    *gitodb.Repo
	files   Files
	ignores *gitfilter.Ignores
	top     gitodb.TreePath
}

// firstEdit returns the path of a change in a directory, or "". prefix leads
// there from the submodule's top, and listed says whether the checkout has it.
func (s *uninitialized) firstEdit(prefix string, id session.ID, listed bool) (string, error) {
	entries, err := s.files.Entries(id)
	listing := &gitodb.Listing{}
	if err == nil && listed {
		listing, err = s.repo.List(gitodb.TreePath{Root: s.top.Root, Path: parent(s.top.Path + "/" + prefix)})
	}
	if err != nil {
		return "", err
	}
	present := map[string]bool{}
	for i := range entries {
		present[entries[i].Name] = true
		if edited, err := s.check(prefix+entries[i].Name, &entries[i], listing); err != nil || edited != "" {
			return edited, err
		}
	}
	for _, original := range listing.Entries {
		if !present[original.Name] {
			return prefix + original.Name, nil
		}
	}
	return "", nil
}

func (s *uninitialized) check(path string, e *session.Entry, listing *gitodb.Listing) (string, error) {
	i, listed := listing.Find(e.Name)
	if e.Backing == session.GitLink {
		return "", nil
	} else if !listed {
		if ignored, err := s.ignores.Match(path, e.IsDir()); err != nil || ignored {
			return "", err
		}
		if e.IsDir() {
			return s.firstEdit(path+"/", e.ID, false)
		}
		return path, nil
	}
	switch original := listing.Entries[i]; {
	case !hasMode(e, original.Mode):
		return path, nil
	case e.Pristine && e.Content.OID == original.OID:
		return "", nil
	case e.IsDir():
		return s.firstEdit(path+"/", e.ID, true)
	}
	if same, err := s.sameContent(e, listing, i); err != nil || same {
		return "", err
	}
	return path, nil
}

func hasMode(e *session.Entry, mode gitodb.Mode) bool {
	switch e.Mode & syscall.S_IFMT {
	case syscall.S_IFDIR:
		return mode.IsDir()
	case syscall.S_IFLNK:
		return mode == gitodb.ModeSymlink
	}
	return mode.IsRegular() && (mode == gitodb.ModeExec) == (e.Mode&syscall.S_IXUSR != 0)
}

// sameContent lets an edit that was undone by hand count as none.
func (s *uninitialized) sameContent(e *session.Entry, listing *gitodb.Listing, i int) (bool, error) {
	size, err := listing.Size(i)
	if err != nil || e.Backing != session.Git && size != int64(e.Size) {
		return false, err
	}
	original := make([]byte, size)
	if _, err := listing.ReadAt(i, original, 0); err != nil {
		return false, err
	}
	if listing.Entries[i].Mode == gitodb.ModeSymlink {
		return e.Content.Target == string(original), nil
	}
	present, err := readAll(s.files, e)
	return bytes.Equal(present, original), err
}
