package daemon

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	fusekernel "vibefs/internal/fuse/kernel"
	"vibefs/internal/lifecycle"
)

// A mount point is sealed while its session should be on it. Should the mount
// vanish, as at a reboot, an agent's writes then fail, and do not pile up in a
// directory that is no part of its session.

// wantedPoint gives the path at which a record puts its session.
func (d *daemon) wantedPoint(id string, want lifecycle.Mount) string {
	if want.Point != "" {
		return want.Point
	}
	return d.sessions.Layout().MountPoint(id)
}

// realPoint makes the directories above a mount point, and gives its path as the
// mount table has it. It does not look at the point itself, which may be mounted.
func (d *daemon) realPoint(id string, want lifecycle.Mount) (string, error) {
	parent, name := filepath.Split(d.wantedPoint(id, want))
	if err := d.mounts.checkOutside(filepath.Clean(parent)); err != nil {
		return "", err
	}
	perm := fs.FileMode(0o777)
	if want.Point == "" {
		perm = 0o700
	}
	if err := os.MkdirAll(parent, perm); err != nil {
		return "", fmt.Errorf("cannot make the mount point: %w; choose another with --mount-point", err)
	}
	parent, err := filepath.EvalSymlinks(parent)
	return filepath.Join(parent, name), err
}

// openBarePoint returns the empty directory at point, made if need be. The
// descriptor still names that directory once a mount covers it.
func openBarePoint(point string) (*os.File, error) {
	if err := clearDeadMounts(point); err != nil {
		return nil, err
	}
	if err := os.Mkdir(point, 0o755); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("cannot make the mount point: %w; choose another with --mount-point", err)
	}
	dir, err := openDirectory(point)
	if err != nil {
		return nil, fmt.Errorf("cannot use the mount point: %w; name an empty directory with --mount-point", err)
	}
	if names, err := dir.Readdirnames(1); !errors.Is(err, io.EOF) {
		if err == nil {
			err = fmt.Errorf("the mount point %s is not empty (it holds %s); empty it, or choose another with --mount-point", point, names[0])
		}
		return nil, errors.Join(err, dir.Close())
	}
	return dir, nil
}

func openDirectory(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_RDONLY|syscall.O_DIRECTORY|syscall.O_NOFOLLOW, 0)
}

// clearDeadMounts detaches FUSE mounts that have lost their server. A live one
// is somebody else's, and is left.
func clearDeadMounts(point string) error {
	for {
		// statfs is the one call that the kernel never answers from its cache.
		err := syscall.Statfs(point, new(syscall.Statfs_t))
		if dead := errors.Is(err, syscall.ENOTCONN) || errors.Is(err, syscall.ECONNABORTED); !dead || !fusekernel.Mounted(point) {
			return nil
		}
		if err := fusekernel.Detach(point); err != nil {
			return fmt.Errorf("cannot clear the dead mount at %s: %w", point, err)
		}
	}
}

// seal and unseal do what they can: the directory may be another user's, or on
// a disk that has no such flag, and it serves as a mount point all the same.
func seal(dir *os.File) {
	changeMode(dir, func(mode fs.FileMode) fs.FileMode { return mode &^ 0o200 })
	setImmutable(dir, true) // root ignores the mode
}

func unseal(dir *os.File) {
	setImmutable(dir, false)
	changeMode(dir, func(mode fs.FileMode) fs.FileMode { return mode | 0o200 })
}

func changeMode(dir *os.File, change func(fs.FileMode) fs.FileMode) {
	if info, err := dir.Stat(); err == nil && change(info.Mode()) != info.Mode() {
		_ = dir.Chmod(change(info.Mode()))
	}
}

// vacate tidies a mount point that its mount has left. One that VibeFS made is
// removed. The user's own is given back, or stays read-only if the session will
// return to it. It never stays immutable, which would defeat `rm -rf`.
func vacate(point string, want lifecycle.Mount, returning bool) {
	dir, err := openDirectory(point)
	if err != nil {
		return
	}
	defer func() { _ = dir.Close() }()
	if returning {
		setImmutable(dir, false)
	} else {
		unseal(dir)
	}
	if want.Point == "" || want.Made {
		_ = syscall.Rmdir(point) // fails if somebody has put files there
	}
}
