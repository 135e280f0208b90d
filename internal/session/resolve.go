package session

import (
	"fmt"
	"strings"
	"syscall"

	"vibefs/internal/gitodb"
)

// resolve returns the node with an id, which may be virtual.
func (s *FS) resolve(id ID) (*node, error) {
	if s.closed {
		return nil, syscall.ESTALE
	}
	if n := s.nodes[id]; n != nil {
		return n, nil
	}
	dir, index, ok := s.owner(id)
	if !ok {
		return nil, syscall.ESTALE
	}
	base, err := s.listing(dir)
	if err != nil {
		return nil, err
	}
	if dir.overlay.byName[base.Entries[index].Name] != nil {
		return nil, syscall.ESTALE // deleted or replaced
	}
	return s.clean(dir, base, index), nil
}

func (s *FS) resolveDir(id ID) (*node, error) {
	n, err := s.resolve(id)
	if err == nil && !n.isDir() {
		return nil, syscall.ENOTDIR
	}
	return n, err
}

// child returns the node under a name in a listed directory, or nil.
func (s *FS) child(dir *node, name string) (*node, error) {
	if e := dir.overlay.byName[name]; e != nil {
		return e.node, nil
	}
	if dir.count == 0 || dir.orphaned() {
		return nil, nil
	}
	base, err := s.listing(dir)
	if err != nil {
		return nil, err
	}
	if index, ok := base.Find(name); ok {
		return s.clean(dir, base, index), nil
	}
	return nil, nil
}

// existing is child for a name that has to be there.
func (s *FS) existing(dir *node, name string) (*node, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	n, err := s.child(dir, name)
	if n == nil && err == nil {
		return nil, syscall.ENOENT
	}
	return n, err
}

// listing returns what lies under the overlay of a directory with count > 0.
func (s *FS) listing(dir *node) (*gitodb.Listing, error) {
	base, err := s.config.Repo.List(dir.place)
	if err == nil && len(base.Entries) != dir.count {
		err = fmt.Errorf("tree %s had %d entries, and now has %d", base.OID, dir.count, len(base.Entries))
	}
	return base, blame(dir, err)
}

// clean makes up the node of an entry in a directory's listing.
func (s *FS) clean(dir *node, base *gitodb.Listing, index int) *node {
	e := &base.Entries[index]
	n := &node{state: s.cleanState(dir, e, index), links: []link{{dir, e.Name}}, source: base}
	n.place = n.gitPlace()
	return n
}

// gitPlace is n.place, also for a virtual node that was spared working it out.
func (n *node) gitPlace() gitodb.Place {
	if !n.virtual() {
		return n.place
	}
	l := n.links[0]
	return gitodb.Place{Root: l.dir.place.Root, Path: join(l.dir.place.Path, l.name)}
}

func (s *FS) cleanState(dir *node, e *gitodb.Entry, index int) state {
	return state{
		id: dir.first + ID(index), mode: s.checkoutMode(e.Mode), uid: ownUID, gid: ownGID,
		atime: dir.epoch, mtime: dir.epoch, ctime: dir.epoch, epoch: dir.epoch,
		content: content{backing: Git},
	}
}

// checkoutMode is the mode that git checkout gives an entry.
func (s *FS) checkoutMode(mode gitodb.Mode) uint32 {
	switch mode {
	case gitodb.ModeSymlink:
		return syscall.S_IFLNK | 0o777
	case gitodb.ModeTree, gitodb.ModeGitlink:
		return syscall.S_IFDIR | 0o777&^s.umask
	case gitodb.ModeExec:
		return syscall.S_IFREG | 0o777&^s.umask
	default:
		return syscall.S_IFREG | 0o666&^s.umask
	}
}

// origin returns the entry in Git that backs a node other than the root.
func (s *FS) origin(n *node) (*gitodb.Listing, int, error) {
	if n.virtual() {
		return n.source, int(n.id - n.links[0].dir.first), nil
	}
	return s.locate(n.place)
}

// gitEntry returns the entry in Git that backs a node.
func (s *FS) gitEntry(n *node) (gitodb.Entry, error) {
	if n.virtual() {
		return n.source.Entries[n.id-n.links[0].dir.first], nil
	}
	return s.placed(n.place)
}

func (s *FS) placed(place gitodb.Place) (gitodb.Entry, error) {
	if place.Path == "" {
		return gitodb.Entry{Mode: gitodb.ModeTree, OID: place.Root}, nil
	}
	base, index, err := s.locate(place)
	if err != nil {
		return gitodb.Entry{}, err
	}
	return base.Entries[index], nil
}

func (s *FS) locate(place gitodb.Place) (*gitodb.Listing, int, error) {
	slash := strings.LastIndexByte(place.Path, '/')
	base, err := s.config.Repo.List(gitodb.Place{Root: place.Root, Path: place.Path[:max(slash, 0)]})
	if err != nil {
		return nil, 0, err
	}
	index, ok := base.Find(place.Path[slash+1:])
	if !ok {
		return nil, 0, fmt.Errorf("tree %s has no %q", place.Root, place.Path)
	}
	return base, index, nil
}

// inspect calls read on a node, under the lock.
func (s *FS) inspect(id ID, read func(*node) error) error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	n, err := s.resolve(id)
	if err != nil {
		return err
	}
	return read(n)
}

// inspectDir calls read on a directory, under the lock, once it is listed.
func (s *FS) inspectDir(id ID, read func(*node) error) error {
	for {
		var unseen *state
		err := s.inspect(id, func(dir *node) error {
			switch {
			case !dir.isDir():
				return syscall.ENOTDIR
			case !dir.has(seen):
				unseen = new(dir.state)
				return nil
			}
			return read(dir)
		})
		if unseen == nil {
			return err
		}
		if err := s.firstLook(unseen); err != nil {
			return err
		}
	}
}

func (s *FS) firstLook(dir *state) error {
	if dir.backing == Git {
		// Without the lock: in a partial clone this goes to the network.
		if _, err := s.config.Repo.List(dir.place); err != nil {
			return fmt.Errorf("list %q: %w", dir.place.Path, err)
		}
	}
	return s.update(Call{}, func(t *tx) error {
		t.need = optional
		_, err := t.directory(dir.id)
		return err
	})
}
