package disk

import (
	"errors"
	"strings"

	"golang.org/x/sys/unix"
)

// An Override reads what the modes keep this process from reading. A backing file is always
// open to the daemon, but in an upper layer programs choose the modes, and only root ignores them.
type Override interface {
	Openat(dir int, name string, flags int) (fd int, err error)
	Lstat(dir int, name string, stat *unix.Stat_t) error
	Readlinkat(dir int, name string, target []byte) (n int, err error)
	Xattr(fd int, name string) ([]byte, error)
}

// SetOverride is for a Files area that is an upper layer.
func (d *Disk) SetOverride(o Override) { d.files.override.Store(&o) }

// overrideFor returns nil unless there is an override, and err is one that it may get past.
func (r *rootDir) overrideFor(err error) Override {
	if o := r.override.Load(); o != nil && errors.Is(err, unix.EACCES) {
		return *o
	}
	return nil
}

// openat opens one name for reading, and follows no link.
func (r *rootDir) openat(dir int, name string, flags int) (int, error) {
	fd, err := unix.Openat(dir, name, flags|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if o := r.overrideFor(err); o != nil {
		return o.Openat(dir, name, flags)
	}
	return fd, err
}

// openByNames is openBeneath by way of openat.
func (r *rootDir) openByNames(dir int, path string, flags int) (int, error) {
	name, rest, _ := strings.Cut(path, "/")
	switch {
	case name == "..":
		return -1, unix.EXDEV
	case rest == "":
		return r.openat(dir, name, flags)
	}
	below, err := r.openat(dir, name, searchOnly)
	if err != nil {
		return -1, err
	}
	defer unix.Close(below) //nolint:errcheck // a directory, only searched
	return r.openByNames(below, rest, flags)
}

func (r *rootDir) lstat(dir int, name string, stat *unix.Stat_t) error {
	err := unix.Fstatat(dir, name, stat, unix.AT_SYMLINK_NOFOLLOW)
	if o := r.overrideFor(err); o != nil {
		return o.Lstat(dir, name, stat)
	}
	return err
}

func (r *rootDir) readlinkat(dir int, name string, target []byte) (int, error) {
	n, err := unix.Readlinkat(dir, name, target)
	if o := r.overrideFor(err); o != nil {
		return o.Readlinkat(dir, name, target)
	}
	return n, err
}

// xattr is empty if there is no such attribute, as is the rule.
func (r *rootDir) xattr(fd int, name string) string {
	var value [unix.PathMax]byte
	n, err := unix.Fgetxattr(fd, name, value[:])
	if o := r.overrideFor(err); o != nil {
		found, _ := o.Xattr(fd, name)
		return string(found)
	}
	return string(value[:max(n, 0)])
}
