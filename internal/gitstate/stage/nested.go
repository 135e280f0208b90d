package stage

import (
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/session"
)

// repository stages a directory that is a submodule or holds a clone, as a link
// to its commit. For any other directory it reports false.
func (w *walker) repository(dir string, e *session.Entry, entries []session.Entry, old tracked) (*node, bool, error) {
	link := &node{Entry: gitodb.Entry{Name: e.Name, Mode: gitodb.ModeGitlink, OID: old.OID}}
	if i := slices.IndexFunc(entries, func(e session.Entry) bool { return e.Name == ".git" }); i >= 0 {
		if commit, err := w.submodule(dir, e, &entries[i]); err != nil || !commit.IsZero() {
			link.OID = commit
			return link, true, err
		}
		head, err := gitdir.ReadAnyHead(w.gitFiles(dir))
		switch {
		case errors.Is(err, gitdir.ErrNoHead): // Git, too, takes it for a plain directory.
		case err != nil:
			return nil, false, fmt.Errorf("read the repository %q: %w", dir, err)
		default:
			return w.clone(dir, link, head.Commit), true, nil
		}
	}
	if !old.exists() {
		return nil, false, nil
	}
	return link, true, w.checkUninitialized(dir, e)
}

func (w *walker) clone(dir string, link *node, commit gitodb.OID) *node {
	w.result.NestedRepos = append(w.result.NestedRepos, dir)
	switch {
	case len(commit.Bytes()) == w.Repo.Format().Size():
		link.OID = commit
	case link.OID.IsZero():
		w.reject("%q is a Git repository with no commit that this one can name; commit in it, or delete its .git", dir)
		return nil
	}
	return link
}

// gitFiles returns a reader of the Git directory of the work tree at dir.
func (w *walker) gitFiles(dir string) func(name string) ([]byte, error) {
	return func(name string) ([]byte, error) {
		link, err := ReadFile(w.Files, dir+"/.git")
		if err != nil {
			return nil, err
		}
		target, isLink := strings.CutPrefix(strings.TrimSpace(string(link)), "gitdir: ")
		if !isLink {
			return ReadFile(w.Files, dir+"/.git/"+name)
		}
		if inside, ok := w.inGitDir(target); ok {
			if strings.HasPrefix(inside, "worktrees/") && name != "HEAD" {
				return w.session().gitDirReader().Read(name) // Worktrees share their refs.
			}
			return w.session().gitDirReader().Read(path.Join(inside, name))
		}
		if inSession := path.Join(dir, target, name); !path.IsAbs(target) && filepath.IsLocal(inSession) {
			return ReadFile(w.Files, inSession)
		}
		return nil, nil // An agent must not be able to make the daemon read elsewhere.
	}
}

// inGitDir returns the part of target that is below the session's Git directory.
// Git writes such a path relative to the mount, whose place is not known here,
// so the directory is recognized by its last names.
func (w *walker) inGitDir(target string) (string, bool) {
	names := strings.Split(string(w.session().GitDir), "/")
	_, inside, ok := strings.Cut(target, "/"+path.Join(names[max(len(names)-3, 0):]...)+"/")
	return inside, ok
}
