package gitodb

import (
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"sync/atomic"
	"unsafe"

	"vibefs/internal/gitodb/internal/objects"
)

// TreePath is a directory of the checkout of a tree. The path matters as well as
// the tree that stands there, because attributes go by path.
type TreePath struct {
	Root OID
	// Path is relative to Root and separated by slashes; "" is the top.
	Path string
}

// Listing is a directory as git checkout would write it. Sessions share it, so
// its fields must not be changed.
type Listing struct {
	// OID is the tree. It is zero for a submodule that the user's checkout
	// lacks, which is the one listing that can differ when it is asked for again.
	OID OID
	// Entries are sorted by name.
	Entries []Entry

	dir *directory
	// repo, place and parent stop at the top of a submodule.
	repo   *Repo
	place  TreePath
	parent *Listing
	// owner is the private directory that the root came from, or nil.
	owner *objects.Directory

	plan atomic.Pointer[conversionPlan]
	// fetching and smudging let one caller do a batch for all who wait for it.
	// The second is taken first.
	fetching, smudging sync.Mutex
}

type listingKey struct {
	place    TreePath
	checkout *checkoutSettings
	owner    *objects.Directory
}

// List returns the directory at a place. An error wraps [fs.ErrNotExist] if the
// place is not a directory.
func (r *Repo) List(place TreePath) (*Listing, error) {
	key := listingKey{place: place, checkout: r.checkout}
	if listing, ok := r.listings.Get(key); ok {
		return listing, nil
	}
	key.owner = r.private
	if listing, ok := r.listings.Get(key); ok {
		return listing, nil
	}
	listing, err := r.list(place)
	if err == nil && !listing.OID.IsZero() {
		key.owner = listing.owner
		r.listings.Add(key, listing)
	}
	return listing, err
}

func (r *Repo) list(place TreePath) (*Listing, error) {
	if place.Path == "" {
		return r.listTop(place.Root)
	}
	dir, name := splitPath(place.Path)
	parent, err := r.List(TreePath{place.Root, dir})
	if err != nil {
		return nil, err
	}
	i, ok := parent.Find(name)
	if !ok || !parent.Entries[i].Mode.IsDir() {
		return nil, fmt.Errorf("directory %q of tree %s: %w", place.Path, place.Root, fs.ErrNotExist)
	}
	return parent.enter(i)
}

// listTop detaches the listing from this view unless the tree is one of the
// session's own, so that other sessions can use it, also after this one is gone.
func (r *Repo) listTop(root OID) (*Listing, error) {
	dir, err := r.directory(root)
	if err != nil {
		return nil, err
	}
	if r.public.Has(root) {
		r = &Repo{repository: r.repository, objects: r.public, checkout: r.checkout}
	}
	return &Listing{OID: root, Entries: dir.entries, dir: dir, repo: r, place: TreePath{Root: root}, owner: r.private}, nil
}

func (l *Listing) enter(i int) (*Listing, error) {
	entry, path := l.Entries[i], l.path(i)
	if entry.Mode == ModeGitlink {
		top, err := l.repo.listSubmodule(path, entry.OID)
		if err != nil {
			return nil, fmt.Errorf("submodule %q: %w", path, err)
		}
		top.owner = l.owner
		return top, nil
	}
	dir, err := l.repo.directory(entry.OID)
	if err != nil {
		return nil, fmt.Errorf("directory %q: %w", path, err)
	}
	return &Listing{
		OID: entry.OID, Entries: dir.entries, dir: dir,
		repo: l.repo, place: TreePath{l.place.Root, path}, parent: l, owner: l.owner,
	}, nil
}

// Find returns the index of the entry with a name.
func (l *Listing) Find(name string) (int, bool) { return findEntry(l.Entries, name) }

// Subdirs returns the number of directories directly inside entry i, or zero if
// it cannot be read.
func (l *Listing) Subdirs(i int) int {
	count := func(OID) (int64, error) {
		inner, err := l.enter(i)
		if err != nil {
			return 0, err
		}
		return int64(inner.dir.subdirs), nil
	}
	var n int64
	switch l.Entries[i].Mode {
	case ModeTree:
		n, _ = l.dir.measure(i, count)
	case ModeGitlink: // not remembered, because the submodule may yet appear
		n, _ = count(OID{})
	default:
	}
	return int(n)
}

func (l *Listing) path(i int) string { return joinPath(l.place.Path, l.Entries[i].Name) }

func (l *Listing) weight() int { return int(unsafe.Sizeof(*l)) + len(l.place.Path) + l.dir.weight() }

func joinPath(dir, name string) string {
	if dir == "" {
		return name
	}
	return dir + "/" + name
}

func splitPath(path string) (dir, name string) {
	slash := strings.LastIndexByte(path, '/')
	return path[:max(slash, 0)], path[slash+1:]
}
