package stage

import (
	"errors"
	"io"
	"io/fs"
	"path"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"vibefs/internal/session"
)

// DotGit is what has the name .git at the top of a session.
type DotGit struct {
	// Entry is zero if nothing has.
	session.Entry
	// Target is the Git directory that it names, if it is a link of Git's kind or a
	// symbolic one.
	Target string
	// Repository is set if it is, or leads to, a repository that someone made among
	// the session's files. Any directory with something in it may be one.
	Repository bool
}

// ReadDotGit looks at the top of a session, and nowhere outside it.
func ReadDotGit(files Files) (d DotGit, err error) {
	if d.Entry, err = files.Stat(".git"); errors.Is(err, fs.ErrNotExist) {
		return DotGit{}, nil
	} else if err != nil || d.Backing == session.GitLink {
		return d, err
	}
	switch d.Mode & syscall.S_IFMT {
	case syscall.S_IFDIR:
		entries, err := files.Entries(d.ID)
		d.Repository = len(entries) > 0
		return d, err
	case syscall.S_IFLNK:
		d.Target = d.Content.Target
	case syscall.S_IFREG:
		text, err := io.ReadAll(io.NewSectionReader(files.Reader(d.ID), 0, 2*unix.PathMax))
		if err != nil {
			return d, err
		}
		if target, ok := strings.CutPrefix(string(text), "gitdir: "); ok {
			d.Target = strings.TrimRight(target, "\r\n")
		}
	}
	d.Repository = leadsToRepository(files, d.Target)
	return d, nil
}

// leadsToRepository reports whether target names a Git directory in the session. An
// absolute one starts with some mount point, so each of its tails is tried.
func leadsToRepository(files Files, target string) bool {
	for tail := path.Clean(target); target != "" && tail != ""; _, tail, _ = strings.Cut(tail, "/") {
		if _, err := files.Stat(tail + "/HEAD"); err != nil {
			continue
		}
		if objects, err := files.Stat(tail + "/objects"); err == nil && objects.IsDir() {
			return true
		}
	}
	return false
}

// dotGit records the repository, if any, that an entry named .git stands for.
func (w *walker) dotGit(name string, e *session.Entry) error {
	if e.Backing == session.GitLink {
		return nil
	}
	if name == ".git" {
		if top, err := ReadDotGit(w.Files); err != nil || !top.Repository {
			return err
		}
	}
	w.result.NestedRepos = append(w.result.NestedRepos, parent(name))
	return nil
}
