package gitodb

import (
	"fmt"
	"io/fs"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"unsafe"

	"vibefs/internal/gitfilter"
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
	// Inside a submodule, these three are relative to the submodule: its top has no parent.
	repo   *Repo
	at     TreePath
	parent *Listing
	// owner is the private directory that the root came from, or nil.
	owner *objects.Directory
	// gitlink is set at the top of a submodule.
	gitlink *gitlink

	// conversions is nil until a file's size or content is first asked for.
	conversions atomic.Pointer[gitfilter.Directory]
	// fetching lets one caller fetch the directory's blobs for all who wait for them.
	fetching sync.Mutex
}

type listingKey struct {
	at       TreePath
	settings *gitfilter.Settings
	owner    *objects.Directory
}

// List returns the directory that a path names. An error wraps [fs.ErrNotExist] if
// it names none.
func (r *Repo) List(at TreePath) (*Listing, error) {
	key := listingKey{at: at, settings: r.settings}
	if listing, ok := r.listings.Get(key); ok {
		return listing, nil
	}
	key.owner = r.private
	if listing, ok := r.listings.Get(key); ok {
		return listing, nil
	}
	listing, err := r.list(at)
	if err == nil && !listing.OID.IsZero() {
		key.owner = listing.owner
		r.listings.Add(key, listing)
	}
	return listing, err
}

func (r *Repo) list(at TreePath) (*Listing, error) {
	if at.Path == "" {
		return r.listTop(at.Root)
	}
	dir, name := path.Split(at.Path)
	parent, err := r.List(TreePath{at.Root, strings.TrimSuffix(dir, "/")})
	if err != nil {
		return nil, err
	}
	i, ok := parent.Find(name)
	if !ok || !parent.Entries[i].Mode.IsDir() {
		return nil, fmt.Errorf("directory %q of tree %s: %w", at.Path, at.Root, fs.ErrNotExist)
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
	if r.common.Has(root) {
		r = r.newView(nil, r.common, r.settings)
	}
	return &Listing{OID: root, Entries: dir.entries, dir: dir, repo: r, at: TreePath{Root: root}, owner: r.private}, nil
}

func (l *Listing) enter(i int) (*Listing, error) {
	entry, dirPath := l.Entries[i], l.path(i)
	if entry.Mode == ModeGitlink {
		top, err := l.repo.listSubmodule(dirPath, entry.OID)
		if err != nil {
			return nil, fmt.Errorf("submodule %q: %w", dirPath, err)
		}
		top.owner, top.gitlink = l.owner, &gitlink{outer: l, index: i}
		return top, nil
	}
	dir, err := l.repo.directory(entry.OID)
	if err != nil {
		return nil, fmt.Errorf("directory %q: %w", dirPath, err)
	}
	return &Listing{
		OID: entry.OID, Entries: dir.entries, dir: dir,
		repo: l.repo, at: TreePath{l.at.Root, dirPath}, parent: l, owner: l.owner,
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
		n, _ = l.dir.cachedSize(i, count)
	case ModeGitlink: // not remembered, because the submodule may yet appear
		n, _ = count(OID{})
	default:
	}
	return int(n)
}

func (l *Listing) path(i int) string {
	return strings.TrimPrefix(l.at.Path+"/"+l.Entries[i].Name, "/")
}

func (l *Listing) weight() int { return int(unsafe.Sizeof(*l)) + len(l.at.Path) + l.dir.weight() }
