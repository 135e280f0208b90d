package session

import (
	"syscall"

	"vibefs/internal/session/internal/disk"
)

// Unlink removes a name of anything but a directory.
func (s *FS) Unlink(call Call, dir ID, name string) syscall.Errno {
	if isDots(name) {
		return syscall.EISDIR
	}
	return s.removeName(call, dir, name, false)
}

// Rmdir removes an empty directory.
func (s *FS) Rmdir(call Call, dir ID, name string) syscall.Errno {
	if name == ".." {
		return syscall.ENOTEMPTY
	}
	return s.removeName(call, dir, name, true)
}

func (s *FS) removeName(call Call, dir ID, name string, wantDir bool) syscall.Errno {
	return s.errno(s.update(call, func(t *tx) error {
		t.need = freeing
		parent, err := t.liveDirectory(dir)
		if err != nil {
			return err
		}
		n, err := t.existing(parent, name)
		if err != nil {
			return err
		}
		if err := t.checkRemovable(n, wantDir); err != nil {
			return err
		}
		return t.assign(parent, name, nil)
	}))
}

func (t *tx) checkRemovable(n *node, wantDir bool) error {
	switch {
	case n.isDir() && !wantDir:
		return syscall.EISDIR
	case !n.isDir() && wantDir:
		return syscall.ENOTDIR
	case n.isDir():
		dir, err := t.open(n)
		if err == nil && !dir.empty() {
			return syscall.ENOTEMPTY
		}
		return err
	}
	return nil
}

// assign gives a name to n, or to nothing, and does away with whatever had it.
func (t *tx) assign(dir *node, name string, n *node) error {
	if e := dir.overlay.byName[name]; e != nil && e.node != nil && e.node.isDir() {
		if err := t.clearDir(e.node); err != nil {
			return err
		}
	}
	old, err := t.bind(dir, name, n)
	if old == nil {
		return err
	}
	return t.unlinked(link{dir, name}, old)
}

// clearDir removes what has a record below a directory. The rest of its listing
// goes with the directory itself.
func (t *tx) clearDir(dir *node) error {
	for _, e := range dir.overlay.sorted() {
		if e.node != nil {
			if err := t.assign(dir, e.name, nil); err != nil {
				return err
			}
		}
	}
	return nil
}

// unlinked sees to a node that has just lost a name.
func (t *tx) unlinked(l link, n *node) error {
	if n.isDir() {
		t.removeDirOnDisk(l)
	} else {
		p, err := t.lift(l, n)
		if err != nil {
			return err
		}
		t.deliver(p)
		t.news.relinked(n)
	}
	if n.orphaned() && len(t.caches) == 0 {
		t.destroy(n)
	}
	return nil
}

func (t *tx) removeDirOnDisk(l link) {
	step := disk.Step{Action: disk.Rmdir, From: l.location()}
	if !t.usable(l) {
		step.Action = disk.Prune // the disk may take it for another directory
	}
	t.steps = append(t.steps, step)
}

// destroy ends an orphan.
func (t *tx) destroy(n *node) {
	if n.backing == Disk {
		t.trash = append(t.trash, t.location(n))
	}
	t.drop(n)
}

// Release says that nobody has a node open any more. If it has no name either,
// it is gone.
func (s *FS) Release(id ID) {
	s.mu.RLock()
	n := s.nodes[id]
	orphaned := n != nil && n.orphaned()
	s.mu.RUnlock()
	if orphaned {
		s.release(func(t *tx) {
			if t.nodes[id] != nil {
				t.destroy(n)
			}
		})
	}
}

// ReleaseAll says that nobody has any node open.
func (s *FS) ReleaseAll() {
	s.release(func(t *tx) {
		for _, n := range t.nodes {
			if n.orphaned() {
				t.destroy(n)
			}
		}
	})
}

func (s *FS) release(destroy func(*tx)) {
	// This fails only on a closed session, whose orphans go at the next start.
	_ = s.update(Call{}, func(t *tx) error {
		t.need = optional
		destroy(t)
		return nil
	})
}
