package session

import (
	"errors"
	"os"
	"strings"
	"syscall"

	"vibefs/internal/gitodb"
	"vibefs/internal/store"
)

// Content says where a node's content is. Its Backing tells which fields hold.
type Content struct {
	Backing Backing
	Place   gitodb.TreePath // Git: the tree and path, which a rename of the node does not change
	OID     gitodb.OID      // Git: what is at Place
	Gitlink bool            // Git: the directory of a submodule, whose commit is OID
	GitDir  string          // GitLink: the Git directory of the submodule at Place, from the session's
	Hash    store.Hash      // Stored; Disk, if it is known
	Loose   store.Loose
	Target  string // None: the target of a symbolic link
}

// Entry describes a node to the packages that stage, check and save files. Making
// one never fetches or converts a Git object. So the Size of a Git-backed file may
// be 0, and the Nlink of a directory is not reliable.
type Entry struct {
	Name string
	Attr
	Content Content
	// Pristine is set if the bytes of a file, or all that is below a directory,
	// are exactly Content.OID as checked out at Content.Place.
	Pristine bool
}

// Entries returns all of a directory but "." and "..".
func (fs *FS) Entries(dir ID) (entries []Entry, err error) {
	err = fs.withDir(dir, func(n *node) error {
		var failed error
		entries = make([]Entry, 0, n.count+len(n.overlay.added))
		err := fs.children(n, firstCookie-1, func(name string, _ uint64, child *node) bool {
			var e Entry
			e, failed = fs.entry(name, child, fs.currentAttr)
			entries = append(entries, e)
			return failed == nil
		})
		return errors.Join(err, failed)
	})
	return entries, err
}

// Stat describes the node at a path, "" for the root. It follows no symbolic link.
func (fs *FS) Stat(path string) (e Entry, err error) {
	if path == "" {
		err = fs.withNode(Root, func(n *node) (err error) {
			e, err = fs.entry("", n, fs.currentAttr)
			return err
		})
		return e, err
	}
	// Each round goes as far as the directories have been visited.
	for id, rest, more := Root, path, true; more && err == nil; {
		err = fs.withDir(id, func(n *node) (err error) {
			var name string
			for more && n.isDir() && n.has(visited) {
				name, rest, more = strings.Cut(rest, "/")
				if n, err = fs.existingChild(n, name); err != nil {
					return err
				}
			}
			if id = n.id; !more {
				e, err = fs.entry(name, n, fs.currentAttr)
			}
			return err
		})
	}
	if errors.Is(err, syscall.ENOTDIR) {
		err = syscall.ENOENT
	}
	if err != nil {
		return Entry{}, &os.PathError{Op: "stat", Path: path, Err: err}
	}
	return e, nil
}

func (fs *FS) entry(name string, n *node, describe func(*node) (partialAttr, error)) (Entry, error) {
	partial, err := describe(n)
	e := Entry{Name: name, Attr: partial.peek(), Pristine: n.pristine()}
	e.Content = Content{Backing: n.backing, Place: n.gitPlace(), GitDir: n.gitDir, Hash: n.hash, Target: n.target}
	if n.loose != nil {
		e.Content.Loose = *n.loose
	}
	if n.backing != Git || err != nil {
		return e, err
	}
	gitEntry, err := fs.gitEntry(n)
	e.Content.OID, e.Content.Gitlink = gitEntry.OID, gitEntry.Mode == gitodb.ModeGitlink
	return e, nodeError(n, err)
}

// WalkChanged visits every node that changed since spawn, parents first and once for
// each of its names. Deleted files that may still be open come last, with the path
// "". It uses recorded stat data, and leaves Content.OID zero where Git fails to
// give it.
func (fs *FS) WalkChanged(visit func(path string, e Entry) error) error {
	var paths []string
	var entries []Entry
	add := func(path, name string, n *node) {
		e, _ := fs.entry(name, n, fs.cachedAttr) // Check reports a missing Git object
		paths, entries = append(paths, path), append(entries, e)
	}
	fs.mu.RLock()
	fs.walkChanges(func(_ *node, e *entry, path string) {
		if e.node != nil {
			add(path, e.name, e.node)
		}
	})
	for _, n := range fs.nodes {
		if n.orphaned() && !n.isDir() {
			add("", "", n)
		}
	}
	fs.mu.RUnlock()
	for i, e := range entries {
		if err := visit(paths[i], e); err != nil {
			return err
		}
	}
	return nil
}

// LooseFiles returns the files with a Loose backing, by path. It does no I/O.
func (fs *FS) LooseFiles() map[string]store.Loose {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	files := map[string]store.Loose{}
	for _, n := range fs.nodes {
		if n.loose != nil {
			for _, l := range n.links {
				files[l.path()] = *n.loose
			}
		}
	}
	return files
}
