package session

import (
	"errors"
	"io/fs"
	"strings"
	"syscall"

	"vibefs/internal/gitodb"
	"vibefs/internal/store"
)

// Content says where a node's content is. Its Backing tells which fields hold.
type Content struct {
	Backing Backing
	Place   gitodb.Place // Git: which differs from the node's path after a move
	OID     gitodb.OID   // Git: what is at Place
	Gitlink bool         // Git: the directory of a submodule, whose commit is OID
	Hash    store.Hash   // Stored; Disk, if it is known
	Loose   store.Loose
	Target  string // of a link that is not Git's
}

// Entry is a node as the layers above the file system see it. Describing one
// fetches and converts nothing, so the Size of a Git backing may be missing, and
// the Nlink of a directory is not to be used.
type Entry struct {
	Name string
	Attr
	Content Content
	// Pristine is set if the bytes of a file, or all that is below a directory,
	// are exactly Content.OID as checked out at Content.Place.
	Pristine bool
}

// Entries returns all of a directory but "." and "..".
func (s *FS) Entries(dir ID) (entries []Entry, err error) {
	err = s.inspectDir(dir, func(n *node) error {
		var failed error
		entries = make([]Entry, 0, n.count+len(n.overlay.added))
		err := s.children(n, firstCookie-1, func(name string, _ uint64, child *node) bool {
			var e Entry
			e, failed = s.entry(name, child, s.describe)
			entries = append(entries, e)
			return failed == nil
		})
		return errors.Join(err, failed)
	})
	return entries, err
}

// Stat describes the node at a path, "" for the top. It follows no link.
func (s *FS) Stat(path string) (e Entry, err error) {
	if path == "" {
		err = s.inspect(Root, func(n *node) (err error) {
			e, err = s.entry("", n, s.describe)
			return err
		})
		return e, err
	}
	e.ID = Root
	for name := range strings.SplitSeq(path, "/") {
		err := s.inspectDir(e.ID, func(dir *node) error {
			n, err := s.existing(dir, name)
			if err == nil {
				e, err = s.entry(name, n, s.describe)
			}
			return err
		})
		if errors.Is(err, syscall.ENOTDIR) {
			err = syscall.ENOENT
		}
		if err != nil {
			return Entry{}, &fs.PathError{Op: "stat", Path: path, Err: err}
		}
	}
	return e, nil
}

func (s *FS) entry(name string, n *node, describe func(*node) (draft, error)) (Entry, error) {
	d, err := describe(n)
	e := Entry{Name: name, Attr: d.peek(), Pristine: n.pristine()}
	e.Content = Content{Backing: n.backing, Place: n.gitPlace(), Hash: n.hash, Target: n.target}
	if n.loose != nil {
		e.Content.Loose = *n.loose
	}
	if n.backing != Git || err != nil {
		return e, err
	}
	origin, err := s.gitEntry(n)
	e.Content.OID, e.Content.Gitlink = origin.OID, origin.Mode == gitodb.ModeGitlink
	return e, blame(n, err)
}

// WalkChanged visits, parents first, every node that is not as spawn left it, under
// each of its names. Last come, with the path "", the files that are deleted
// but may be open. It tells what the session knows, without asking the disk,
// and leaves out a Content.OID that Git can't give.
func (s *FS) WalkChanged(visit func(path string, e Entry) error) error {
	var paths []string
	var entries []Entry
	add := func(path, name string, n *node) {
		e, _ := s.entry(name, n, s.recall) // Check reports it
		paths, entries = append(paths, path), append(entries, e)
	}
	s.mu.RLock()
	s.walkChanges(func(_ *node, e *entry, path string) {
		if e.node != nil {
			add(path, e.name, e.node)
		}
	})
	for _, n := range s.nodes {
		if n.orphaned() && !n.isDir() {
			add("", "", n)
		}
	}
	s.mu.RUnlock()
	for i, e := range entries {
		if err := visit(paths[i], e); err != nil {
			return err
		}
	}
	return nil
}

// LooseFiles returns the session's loose files, by path. It is quick enough to be
// asked for each listing of the sessions.
func (s *FS) LooseFiles() map[string]store.Loose {
	s.mu.RLock()
	defer s.mu.RUnlock()
	files := map[string]store.Loose{}
	for _, n := range s.nodes {
		if n.loose != nil {
			for _, l := range n.links {
				files[l.path()] = *n.loose
			}
		}
	}
	return files
}
