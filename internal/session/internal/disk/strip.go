package disk

import (
	"errors"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// Strip turns an upper layer that no overlay uses back into a plain Files area, which
// has only regular files and the directories that lead to them. keep says of each regular
// file whether it stays. Strip can be repeated, and syncs nothing.
func (d *Disk) Strip(xattrPrefix string, keep func(path string, info Info) bool) error {
	defer d.synced.reset()
	s := stripper{xattrPrefix, keep}
	return d.files.withFD(func(fd int) error { return errors.Join(s.dir(fd, ".", ""), unix.Fchmod(fd, 0o700)) })
}

// ForgetSyncs is for when another writer has changed the directories.
func (d *Disk) ForgetSyncs() { d.synced.reset() }

type stripper struct {
	xattrPrefix string
	keep        func(path string, info Info) bool
}

func (s stripper) dir(parent int, name, prefix string) error {
	dir, err := s.open(parent, name, 0o755)
	if err != nil {
		return &fs.PathError{Op: "open", Path: prefix, Err: err}
	}
	defer dir.Close()
	names, err := dir.Readdirnames(0)
	for i := 0; i < len(names) && err == nil; i++ {
		err = s.entry(int(dir.Fd()), names[i], prefix+names[i])
	}
	return err
}

func (s stripper) entry(parent int, name, path string) error {
	var st unix.Stat_t
	err := unix.Fstatat(parent, name, &st, unix.AT_SYMLINK_NOFOLLOW)
	switch info := infoOf(&st); {
	case err != nil:
	case info.Type() == unix.S_IFDIR:
		if err := s.dir(parent, name, path+"/"); err != nil {
			return err
		}
		_ = unix.Unlinkat(parent, name, unix.AT_REMOVEDIR) // It stays if a file does.
	case info.Type() == unix.S_IFREG && s.keep(path, info):
		var file *os.File
		if file, err = s.open(parent, name, Perm(info.Mode)); err == nil {
			err = file.Close()
		}
	default:
		err = unix.Unlinkat(parent, name, 0)
	}
	if err != nil {
		return &fs.PathError{Op: "strip", Path: path, Err: err}
	}
	return nil
}

// open gives a file the permissions perm, and removes the attributes that overlayfs
// set. They would mean something else over another lower layer.
func (s stripper) open(parent int, name string, perm uint32) (*os.File, error) {
	var st unix.Stat_t
	err := unix.Fstatat(parent, name, &st, unix.AT_SYMLINK_NOFOLLOW)
	if err == nil && infoOf(&st).Mode&0o7777 != perm {
		err = unix.Fchmodat(parent, name, perm, 0)
	}
	if err != nil {
		return nil, err
	}
	fd, err := unix.Openat(parent, name, unix.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), name)
	size, _ := unix.Flistxattr(fd, nil) // A disk without attributes has none to remove.
	list := make([]byte, max(size, 0))
	if size > 0 {
		_, err = unix.Flistxattr(fd, list)
	}
	for attribute := range strings.SplitSeq(string(list), "\x00") {
		if err == nil && strings.HasPrefix(attribute, s.xattrPrefix) {
			err = unix.Fremovexattr(fd, attribute)
		}
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}
