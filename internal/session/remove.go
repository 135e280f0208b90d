package session

import (
	"syscall"

	"vibefs/internal/session/internal/disk"
)

// Unlink removes a name of anything but a directory.
func (fs *FS) Unlink(call Call, dir ID, name string) syscall.Errno {
	if isDots(name) {
		return syscall.EISDIR
	}
	return fs.removeName(call, dir, name, false)
}

// Rmdir removes an empty directory.
func (fs *FS) Rmdir(call Call, dir ID, name string) syscall.Errno {
	if name == ".." {
		return syscall.ENOTEMPTY
	}
	return fs.removeName(call, dir, name, true)
}

func (fs *FS) removeName(call Call, dir ID, name string, wantDir bool) syscall.Errno {
	_, err := fs.updateForClient(call, func(t *tx) error {
		t.whenFull = useReserve
		parent, err := t.liveDirectory(dir)
		if err != nil {
			return err
		}
		n, err := t.existingChild(parent, name)
		if err != nil {
			return err
		}
		if err := t.checkRemovable(n, wantDir); err != nil {
			return err
		}
		return t.replaceEntry(parent, name, nil)
	})
	return fs.errno(err)
}

func (t *tx) checkRemovable(n *node, wantDir bool) error {
	switch {
	case n.isDir() && !wantDir:
		return syscall.EISDIR
	case !n.isDir() && wantDir:
		return syscall.ENOTDIR
	case n.isDir():
		dir, err := t.visitDir(n)
		if err == nil && !dir.empty() {
			return syscall.ENOTEMPTY
		}
		return err
	}
	return nil
}

// replaceEntry is bind that also disposes of the node which had the name: its
// subtree, and its files on disk. n may be nil.
func (t *tx) replaceEntry(dir *node, name string, n *node) error {
	if t.plan != nil {
		if err := t.noteReplaced(link{dir, name}); err != nil {
			return err
		}
	}
	if e := dir.overlay.byName[name]; e != nil && e.node != nil && e.node.isDir() {
		if err := t.clearDir(e.node); err != nil {
			return err
		}
	}
	old, err := t.bind(dir, name, n)
	if old == nil {
		return err
	}
	return t.afterUnlink(link{dir, name}, old)
}

// clearDir unlinks the nodes below a directory that a process may have open: the
// materialized ones, and all in a visited directory. No kernel has been given the
// others, which become unreachable with the directory.
func (t *tx) clearDir(dir *node) error {
	var names []string
	for _, e := range dir.overlay.sorted() {
		if e.node != nil {
			names = append(names, e.name)
		}
	}
	if dir.has(visited) && !dir.empty() {
		// If Git has lost the listing, its files are unreadable as it is.
		_ = t.children(dir, firstCookie-1, func(name string, _ uint64, n *node) bool {
			if n.virtual() {
				names = append(names, name)
			}
			return true
		})
	}
	for _, name := range names {
		if err := t.replaceEntry(dir, name, nil); err != nil {
			return err
		}
	}
	return nil
}

// afterUnlink queues the disk steps for a node that has just lost the name l. It
// destroys an orphan at once if no kernel can have it open.
func (t *tx) afterUnlink(l link, n *node) error {
	switch {
	case t.Layered():
		if t.afterLayeredUnlink(l, n) {
			return nil
		}
	case n.isDir():
		t.removeDirOnDisk(l)
	default:
		m, err := t.beginMoveFrom(l, n)
		if err != nil {
			return err
		}
		t.finishMove(m)
		t.changeSet.linkCountChanged(n)
	}
	switch {
	case !n.orphaned():
	case t.leasing:
		n.flags |= leased
		t.startLease(n)
	case len(t.caches) == 0:
		t.destroy(n)
	}
	return nil
}

func (t *tx) removeDirOnDisk(l link) {
	step := disk.Step{Action: disk.Rmdir, From: l.location()}
	if !t.canMirror(l) {
		step.Action = disk.Prune // on this disk the path may name a sibling, which is not empty
	}
	t.steps = append(t.steps, step)
}

// destroy removes an orphan from the tree, and has its backing file deleted.
func (t *tx) destroy(n *node) {
	if n.backing == Disk {
		t.toDelete = append(t.toDelete, t.location(n))
	}
	t.drop(n)
}

// Unlinked reports whether a node has lost its last name, and is kept for those who
// may have it open. Unlike GetAttr, it never waits for Git.
func (fs *FS) Unlinked(id ID) bool {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	n := fs.nodes[id]
	return n != nil && n.orphaned()
}

// Release tells the FS that no process has a node open any more. If the node has no
// name and no lease either, it is destroyed.
func (fs *FS) Release(id ID) {
	fs.release(func(t *tx) {
		if n := t.nodes[id]; n != nil {
			t.destroyIfUnneeded(n)
		}
	})
}

// ReleaseAll is Release for every node.
func (fs *FS) ReleaseAll() {
	fs.release(func(t *tx) {
		for _, n := range t.nodes {
			t.destroyIfUnneeded(n)
		}
	})
}

func (t *tx) destroyIfUnneeded(n *node) {
	if n.orphaned() && !n.has(leased) {
		t.destroy(n)
	}
}

func (fs *FS) release(destroy func(*tx)) {
	// This fails only on a closed session, whose orphans go at the next start.
	_ = fs.update(Call{}, func(t *tx) error {
		t.whenFull = deferIfFull
		destroy(t)
		return nil
	})
}
