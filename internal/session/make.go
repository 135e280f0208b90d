package session

import (
	"strings"
	"syscall"

	"vibefs/internal/session/internal/disk"
)

// maxLinks is ext4's limit.
const maxLinks = 65000

// Spec describes a new node of any type.
type Spec struct {
	Mode, UID, GID uint32
	Rdev           uint64 // of a device
	Target         string // of a symbolic link
}

func (spec Spec) check() error {
	switch spec.Mode & syscall.S_IFMT {
	case syscall.S_IFREG, syscall.S_IFDIR, syscall.S_IFIFO, syscall.S_IFSOCK, syscall.S_IFCHR, syscall.S_IFBLK:
		return nil
	case syscall.S_IFLNK:
		switch {
		case spec.Target == "":
			return syscall.ENOENT
		case len(spec.Target) > maxTarget:
			return syscall.ENAMETOOLONG
		case !strings.Contains(spec.Target, "\x00"):
			return nil
		}
	}
	return syscall.EINVAL
}

func (spec Spec) state(mtime int64) state {
	st := state{mode: spec.Mode & (syscall.S_IFMT | 0o7777), uid: spec.UID, gid: spec.GID, mtime: mtime}
	switch st.kind() {
	case syscall.S_IFLNK:
		st.mode |= 0o777
		st.target, st.size = spec.Target, int64(len(spec.Target))
	case syscall.S_IFCHR, syscall.S_IFBLK:
		st.rdev = spec.Rdev
	}
	return st
}

// Make creates a node under a name that must be free.
func (fs *FS) Make(call Call, dir ID, name string, spec Spec) (Attr, syscall.Errno) {
	return fs.resultAttr(fs.updateForClient(call, func(t *tx) error {
		if err := spec.check(); err != nil {
			return err
		}
		parent, err := t.dirForNewName(dir, name)
		if err != nil {
			return err
		}
		n := t.create(spec.state(t.now))
		if parent.mode&syscall.S_ISGID != 0 {
			n.gid = parent.gid
			if n.isDir() {
				n.mode |= syscall.S_ISGID
			}
		}
		if _, err := t.bind(parent, name, n); err != nil {
			return err
		}
		if n.isRegular() {
			n.backing = Disk
			t.steps = append(t.steps, disk.Step{Action: disk.Create, To: t.assignBackingPath(n), Mode: n.mode})
		}
		t.result = n.id
		return nil
	}))
}

// Link gives a node one more name.
func (fs *FS) Link(call Call, id, dir ID, name string) (Attr, syscall.Errno) {
	return fs.resultAttr(fs.updateForClient(call, func(t *tx) error {
		parent, err := t.dirForNewName(dir, name)
		if err != nil {
			return err
		}
		n, err := t.resolve(id)
		switch {
		case err != nil:
			return err
		case n.isDir():
			return syscall.EPERM
		case n.orphaned():
			return syscall.ENOENT
		case len(n.links) >= maxLinks:
			return syscall.EMLINK
		}
		t.result = id
		_, err = t.bind(parent, name, t.touch(n))
		return err
	}))
}

// dirForNewName returns the directory id, or the errno for why name can't be added
// to it.
func (t *tx) dirForNewName(id ID, name string) (*node, error) {
	dir, err := t.liveDirectory(id)
	if err != nil {
		return nil, err
	}
	if isDots(name) {
		return nil, syscall.EEXIST
	}
	if err := checkName(name); err != nil {
		return nil, err
	}
	n, err := t.child(dir, name)
	if n != nil {
		return nil, syscall.EEXIST
	}
	return dir, err
}
