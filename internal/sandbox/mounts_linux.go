package sandbox

import (
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// The functions here follow no link, since a command that is running can make one at any moment.

// openBelow returns a descriptor for a path from dir, as if that were the root. It may be that of a link.
func openBelow(dir *os.File, path string) (*os.File, error) {
	how := unix.OpenHow{Flags: unix.O_PATH | unix.O_NOFOLLOW | unix.O_CLOEXEC, Resolve: unix.RESOLVE_NO_SYMLINKS}
	fd, err := unix.Openat2(int(dir.Fd()), "."+filepath.Join("/", path), &how)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	return os.NewFile(uintptr(fd), path), nil
}

// typeOf asks no server, so a mount that hangs does not make it wait.
func typeOf(file *os.File) (uint16, error) {
	var stat unix.Statx_t
	err := unix.Statx(int(file.Fd()), "", unix.AT_EMPTY_PATH|unix.AT_STATX_DONT_SYNC, unix.STATX_TYPE, &stat)
	return stat.Mode & unix.S_IFMT, os.NewSyscallError("statx", err)
}

// makeBelow is like openBelow, but makes an empty directory or file that is missing, and the
// directories above it. With replace, it removes a link or an empty file that is in the way.
func makeBelow(dir *os.File, path string, fileType uint16, replace bool) (*os.File, error) {
	file, err := openBelow(dir, path)
	if err == nil {
		if found, err := typeOf(file); !replace || err == nil && fits(found, fileType) {
			return file, nil
		}
		_ = file.Close()
	} else if !errors.Is(err, unix.ENOENT) && !replace {
		return nil, err
	}
	parent, err := makeBelow(dir, filepath.Dir(path), unix.S_IFDIR, replace)
	if err != nil {
		return nil, err
	}
	defer parent.Close()
	at, name := int(parent.Fd()), filepath.Base(path)
	if replace {
		clearFor(at, name, fileType)
	}
	if fileType == unix.S_IFDIR {
		err = unix.Mkdirat(at, name, 0o755)
	} else {
		err = unix.Mknodat(at, name, unix.S_IFREG|0o644, 0)
	}
	if err != nil && !errors.Is(err, unix.EEXIST) { // Another command may be starting.
		return nil, &os.PathError{Op: "make", Path: path, Err: err}
	}
	return openBelow(parent, name)
}

// clearFor removes a link, or an empty file or directory of another type, such as an earlier mount
// point. One of the right type may have just become that of another command, and would take its mount along.
func clearFor(dir int, name string, fileType uint16) {
	var stat unix.Stat_t
	err := unix.Fstatat(dir, name, &stat, unix.AT_SYMLINK_NOFOLLOW)
	switch found := uint16(stat.Mode & unix.S_IFMT); {
	case err != nil || fits(found, fileType):
	case found == unix.S_IFDIR:
		_ = unix.Unlinkat(dir, name, unix.AT_REMOVEDIR)
	case stat.Size == 0 || found == unix.S_IFLNK:
		_ = unix.Unlinkat(dir, name, 0)
	}
}

// fits reports whether a file of one type can be the mount point for one of another.
func fits(found, wanted uint16) bool {
	return found != unix.S_IFLNK && wanted != unix.S_IFLNK && (found == unix.S_IFDIR) == (wanted == unix.S_IFDIR)
}

// cloneOf returns a copy of the mounts at and below a file, attached nowhere. No later mount
// spreads to it, which would come in writable.
func cloneOf(file *os.File, attributes uint64) (*os.File, error) {
	return cloneWithDevices(file, attributes|unix.MOUNT_ATTR_NODEV)
}

func cloneWithDevices(file *os.File, attributes uint64) (*os.File, error) {
	fd, err := unix.OpenTree(int(file.Fd()), "", unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC|unix.AT_EMPTY_PATH|unix.AT_RECURSIVE)
	if err != nil {
		return nil, &os.PathError{Op: "bind", Path: file.Name(), Err: err}
	}
	clone := os.NewFile(uintptr(fd), file.Name())
	set := unix.MountAttr{Attr_set: attributes | unix.MOUNT_ATTR_NOSUID, Propagation: unix.MS_PRIVATE}
	if err := setAttributes(clone, unix.AT_RECURSIVE, set); err != nil {
		return nil, errors.Join(err, clone.Close())
	}
	return clone, nil
}

func cloneBelow(dir *os.File, path string, attributes uint64) (*os.File, error) {
	file, err := openBelow(dir, path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return cloneOf(file, attributes)
}

func setAttributes(mount *os.File, flags uint, set unix.MountAttr) error {
	return os.NewSyscallError("mount_setattr", unix.MountSetattr(int(mount.Fd()), "", unix.AT_EMPTY_PATH|flags, &set))
}

func newTmpfs() (*os.File, error) {
	return newFileSystem("tmpfs", unix.MOUNT_ATTR_NODEV, map[string]string{"mode": "0700"})
}

// newFileSystem returns an empty one that is attached nowhere.
func newFileSystem(fsType string, attributes int, options map[string]string) (*os.File, error) {
	context, err := unix.Fsopen(fsType, unix.FSOPEN_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("fsopen", err)
	}
	defer unix.Close(context) //nolint:errcheck // It was never written.
	for key, value := range options {
		err = errors.Join(err, unix.FsconfigSetString(context, key, value))
	}
	if err := errors.Join(err, unix.FsconfigCreate(context)); err != nil {
		return nil, os.NewSyscallError("fsconfig", err)
	}
	fd, err := unix.Fsmount(context, unix.FSMOUNT_CLOEXEC, attributes|unix.MOUNT_ATTR_NOSUID)
	if err != nil {
		return nil, os.NewSyscallError("fsmount", err)
	}
	return os.NewFile(uintptr(fd), fsType), nil
}

func attach(mount, point *os.File) error {
	if err := unix.MoveMount(int(mount.Fd()), "", int(point.Fd()), "", unix.MOVE_MOUNT_F_EMPTY_PATH|unix.MOVE_MOUNT_T_EMPTY_PATH); err != nil {
		return &os.PathError{Op: "mount on", Path: point.Name(), Err: err}
	}
	return nil
}
