package session

import (
	"fmt"
	"strings"
	"syscall"

	"vibefs/internal/gitodb"
)

// resolve returns the node with an id, which may be virtual.
func (fs *FS) resolve(id ID) (*node, error) {
	if fs.closed {
		return nil, syscall.ESTALE
	}
	if n := fs.nodes[id]; n != nil {
		return n, nil
	}
	dir, index, ok := fs.listingOf(id)
	if !ok {
		return nil, syscall.ESTALE
	}
	listing, err := fs.listing(dir)
	if err != nil {
		return nil, err
	}
	if dir.overlay.byName[listing.Entries[index].Name] != nil {
		return nil, syscall.ESTALE // deleted or replaced
	}
	return fs.virtualNode(dir, listing, index), nil
}

func (fs *FS) resolveDir(id ID) (*node, error) {
	n, err := fs.resolve(id)
	if err == nil && !n.isDir() {
		return nil, syscall.ENOTDIR
	}
	return n, err
}

// child returns the node under a name, or nil. The directory's ids must be assigned.
func (fs *FS) child(dir *node, name string) (*node, error) {
	if e := dir.overlay.byName[name]; e != nil {
		return e.node, nil
	}
	if dir.count == 0 || dir.orphaned() {
		return nil, nil
	}
	listing, err := fs.listing(dir)
	if err != nil {
		return nil, err
	}
	if index, ok := listing.Find(name); ok {
		return fs.virtualNode(dir, listing, index), nil
	}
	return nil, nil
}

// existingChild is child that returns ENOENT in place of nil.
func (fs *FS) existingChild(dir *node, name string) (*node, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	n, err := fs.child(dir, name)
	if n == nil && err == nil {
		return nil, syscall.ENOENT
	}
	return n, err
}

// listing returns the Git listing of a directory with count > 0.
func (fs *FS) listing(dir *node) (*gitodb.Listing, error) {
	listing, err := fs.config.Repo.List(dir.place)
	if err == nil && len(listing.Entries) != dir.count {
		err = fmt.Errorf("tree %s had %d entries, and now has %d", listing.OID, dir.count, len(listing.Entries))
	}
	return listing, nodeError(dir, err)
}

// virtualNode builds the node of a clean entry in a directory's listing.
func (fs *FS) virtualNode(dir *node, listing *gitodb.Listing, index int) *node {
	e := &listing.Entries[index]
	n := &node{state: fs.cleanState(dir, e, index), links: []link{{dir, e.Name}}, parentListing: listing}
	n.place = n.gitPlace()
	return n
}

// gitPlace returns n.place. It also works for the virtual nodes of children, which
// leaves that field unset to save a string for each entry.
func (n *node) gitPlace() gitodb.TreePath {
	if !n.virtual() {
		return n.place
	}
	l := n.links[0]
	return gitodb.TreePath{Root: l.dir.place.Root, Path: join(l.dir.place.Path, l.name)}
}

func (fs *FS) cleanState(dir *node, e *gitodb.Entry, index int) state {
	return state{
		id: dir.firstID + ID(index), mode: fs.checkoutMode(e.Mode), uid: ownUID, gid: ownGID,
		atime: dir.cleanTime, mtime: dir.cleanTime, ctime: dir.cleanTime, cleanTime: dir.cleanTime,
		content: content{backing: Git},
	}
}

// checkoutMode is the mode that git checkout gives an entry.
func (fs *FS) checkoutMode(mode gitodb.Mode) uint32 {
	switch mode {
	case gitodb.ModeSymlink:
		return syscall.S_IFLNK | 0o777
	case gitodb.ModeTree, gitodb.ModeGitlink:
		return syscall.S_IFDIR | 0o777&^fs.umask
	case gitodb.ModeExec:
		return syscall.S_IFREG | 0o777&^fs.umask
	default:
		return syscall.S_IFREG | 0o666&^fs.umask
	}
}

// listingEntry returns the listing and the position in it of the Git entry that
// backs a node other than the root.
func (fs *FS) listingEntry(n *node) (*gitodb.Listing, int, error) {
	if n.virtual() {
		return n.parentListing, int(n.id - n.links[0].dir.firstID), nil
	}
	return fs.listingEntryAt(n.place)
}

// gitEntry returns the entry in Git that backs a node.
func (fs *FS) gitEntry(n *node) (gitodb.Entry, error) {
	if n.virtual() {
		return n.parentListing.Entries[n.id-n.links[0].dir.firstID], nil
	}
	return fs.gitEntryAt(n.place)
}

func (fs *FS) gitEntryAt(place gitodb.TreePath) (gitodb.Entry, error) {
	if place.Path == "" {
		return gitodb.Entry{Mode: gitodb.ModeTree, OID: place.Root}, nil
	}
	listing, index, err := fs.listingEntryAt(place)
	if err != nil {
		return gitodb.Entry{}, err
	}
	return listing.Entries[index], nil
}

func (fs *FS) listingEntryAt(place gitodb.TreePath) (*gitodb.Listing, int, error) {
	slash := strings.LastIndexByte(place.Path, '/')
	listing, err := fs.config.Repo.List(gitodb.TreePath{Root: place.Root, Path: place.Path[:max(slash, 0)]})
	if err != nil {
		return nil, 0, err
	}
	index, ok := listing.Find(place.Path[slash+1:])
	if !ok {
		return nil, 0, fmt.Errorf("tree %s has no %q", place.Root, place.Path)
	}
	return listing, index, nil
}

// withNode calls read on a node, with FS.mu read-locked.
func (fs *FS) withNode(id ID, read func(*node) error) error {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	n, err := fs.resolve(id)
	if err != nil {
		return err
	}
	return read(n)
}

// withDir is withNode for a directory, which it first visits if nobody has yet.
func (fs *FS) withDir(id ID, read func(*node) error) error {
	for {
		var unvisited *state
		err := fs.withNode(id, func(dir *node) error {
			switch {
			case !dir.isDir():
				return syscall.ENOTDIR
			case !dir.has(visited):
				unvisited = new(dir.state)
				return nil
			}
			return read(dir)
		})
		if unvisited == nil {
			return err
		}
		if err := fs.firstVisit(unvisited); err != nil {
			return err
		}
	}
}

// firstVisit runs the tx that marks a directory visited.
func (fs *FS) firstVisit(dir *state) error {
	if dir.backing == Git {
		// Load the listing, and a submodule's name, before taking the lock: a partial clone
		// may have to fetch them.
		if _, err := fs.config.Repo.SubmoduleAt(dir.place); err != nil {
			return fmt.Errorf("list %q: %w", dir.place.Path, err)
		}
	}
	return fs.update(Call{}, func(t *tx) error {
		t.whenFull = deferIfFull
		_, err := t.directory(dir.id)
		return err
	})
}
