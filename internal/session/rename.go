package session

import (
	"syscall"

	"vibefs/internal/session/internal/disk"
)

// RenameFlags are those of renameat2(2).
type RenameFlags uint32

const (
	// NoReplace fails if the new name is taken.
	NoReplace RenameFlags = 1 << iota
	// Exchange swaps two names.
	Exchange
)

// Rename moves a node. It keeps its id, and no content is copied.
func (fs *FS) Rename(call Call, dir ID, name string, newDir ID, newName string, flags RenameFlags) syscall.Errno {
	if flags != 0 && flags != NoReplace && flags != Exchange {
		return syscall.EINVAL
	}
	done, err := fs.updateForClient(call, func(t *tx) error {
		from, to := link{name: name}, link{name: newName}
		var err error
		if from.dir, err = t.liveDirectory(dir); err != nil {
			return err
		}
		if to.dir, err = t.liveDirectory(newDir); err != nil {
			return err
		}
		return t.rename(from, to, flags)
	})
	if err == nil && done.result != 0 {
		// Many programs write a file and rename it over the old one with no fsync. ext4
		// detects that and starts writeback, so that a power loss does not leave the
		// file empty. Here it sees two renames that replace nothing, so the FS starts
		// the writeback itself.
		_ = fs.withBacking(done.result, disk.StartWriteback)
	}
	return fs.errno(err)
}

func (t *tx) rename(from, to link, flags RenameFlags) error {
	n, err := t.existingChild(from.dir, from.name)
	if err != nil {
		return err
	}
	if err := checkName(to.name); err != nil {
		return err
	}
	target, err := t.child(to.dir, to.name)
	switch {
	case err != nil:
		return err
	case target != nil && flags == NoReplace:
		return syscall.EEXIST
	case target == nil && flags == Exchange:
		return syscall.ENOENT
	case target != nil && target.id == n.id:
		return nil
	case n.contains(to.dir), flags == Exchange && target.contains(from.dir):
		return syscall.EINVAL
	case flags == Exchange:
		return t.exchange(from, to, t.touch(n), t.touch(target))
	case target != nil:
		if err := t.checkRemovable(target, n.isDir()); err != nil {
			return err
		}
		if n.backing == Disk {
			t.result = n.id // for Rename to start its writeback
		}
	}
	return t.move(from, to, t.touch(n))
}

func (t *tx) move(from, to link, n *node) error {
	m, err := t.beginRenameMove(from, to, n)
	if err != nil {
		return err
	}
	if _, err := t.bind(from.dir, from.name, nil); err != nil {
		return err
	}
	if err := t.replaceEntry(to.dir, to.name, n); err != nil {
		return err
	}
	t.finishMove(m)
	return nil
}

func (t *tx) exchange(a, b link, first, second *node) error {
	parked, err := t.beginRenameMove(a, b, first)
	if err != nil {
		return err
	}
	other, err := t.beginRenameMove(b, a, second)
	if err != nil {
		return err
	}
	// a is unbound first, so that a directory never has two names.
	for _, step := range []struct {
		link
		n *node
	}{{a, nil}, {b, first}, {a, second}} {
		if _, err := t.bind(step.dir, step.name, step.n); err != nil {
			return err
		}
	}
	if parked != nil {
		t.moveTo(parked, disk.InOverflow(uint64(first.id)))
	}
	t.finishMove(other)
	t.finishMove(parked)
	return nil
}

// beginRenameMove is beginMoveFrom for a rename. A directory can't be renamed on
// disk if either path can't be mirrored, so its files go to the overflow area
// instead.
func (t *tx) beginRenameMove(from, to link, n *node) (*pendingMove, error) {
	if n.isDir() && (!t.canMirror(from) || !t.canMirror(to)) {
		return nil, t.moveTreeToOverflow(n)
	}
	return t.beginMoveFrom(from, n)
}
