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
func (s *FS) Rename(call Call, dir ID, name string, newDir ID, newName string, flags RenameFlags) syscall.Errno {
	if flags != 0 && flags != NoReplace && flags != Exchange {
		return syscall.EINVAL
	}
	done, err := s.change(call, func(t *tx) error {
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
		// Many programs write a file and rename it over the old one with no
		// fsync. ext4 then starts writing it, so that a power loss does not leave
		// it empty; but it can't tell that from the session's two moves.
		_ = s.withBacking(done.result, disk.StartWriting)
	}
	return s.errno(err)
}

func (t *tx) rename(from, to link, flags RenameFlags) error {
	n, err := t.existing(from.dir, from.name)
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
			t.result = n.id
		}
	}
	return t.move(from, to, t.touch(n))
}

func (t *tx) move(from, to link, n *node) error {
	p, err := t.liftFor(from, to, n)
	if err != nil {
		return err
	}
	if _, err := t.bind(from.dir, from.name, nil); err != nil {
		return err
	}
	if err := t.assign(to.dir, to.name, n); err != nil {
		return err
	}
	t.deliver(p)
	return nil
}

func (t *tx) exchange(a, b link, first, second *node) error {
	parked, err := t.liftFor(a, b, first)
	if err != nil {
		return err
	}
	other, err := t.liftFor(b, a, second)
	if err != nil {
		return err
	}
	// The first name is freed, so that no directory has two at any moment.
	for _, step := range []struct {
		link
		n *node
	}{{a, nil}, {b, first}, {a, second}} {
		if _, err := t.bind(step.dir, step.name, step.n); err != nil {
			return err
		}
	}
	if parked != nil {
		t.carry(parked, disk.Spare(uint64(first.id)))
	}
	t.deliver(other)
	t.deliver(parked)
	return nil
}

// liftFor is lift for a move. A directory can't move on disk from or to a name
// that is not usable, so its files leave it.
func (t *tx) liftFor(from, to link, n *node) (*parcel, error) {
	if n.isDir() && (!t.usable(from) || !t.usable(to)) {
		return nil, t.spill(n)
	}
	return t.lift(from, n)
}
