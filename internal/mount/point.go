package mount

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"vibefs/internal/fsutil"
	"vibefs/internal/mount/kernel"
)

// The directory beneath a mount is write-protected while its session should be on
// it. Should the mount vanish, as at a reboot, an agent's writes then fail, and do
// not pile up in a directory that is no part of its session.

// Point gives the path at which spec puts a session.
func (s *Set) Point(id string, spec Spec) string {
	if spec.Point != "" {
		return spec.Point
	}
	return s.sessions.Layout().MountPoint(id)
}

// ReleasePoint undoes what mounting did to the mount point of a session that is
// not mounted and will not return there, unless another session is on it now.
func (s *Set) ReleasePoint(id string, spec Spec) {
	if point := fsutil.ResolveParent(s.Point(id, spec)); spec.WantsMount() && s.CheckOutside(point) == nil {
		s.releasePoint(point, spec)
	}
}

// resolvePoint makes the directories above a mount point, and gives its path as the
// mount table has it. It does not look at the point itself, which may be mounted.
func (s *Set) resolvePoint(id string, spec Spec) (string, error) {
	parent, name := filepath.Split(s.Point(id, spec))
	if err := s.CheckOutside(filepath.Clean(parent)); err != nil {
		return "", err
	}
	perm := fs.FileMode(0o777)
	if spec.Point == "" {
		perm = 0o700
	}
	if err := os.MkdirAll(parent, perm); err != nil {
		return "", fmt.Errorf("cannot make the mount point: %w; choose another with --mount-point", err)
	}
	parent, err := filepath.EvalSymlinks(parent)
	return filepath.Join(parent, name), err
}

// openEmptyPoint returns the empty directory at point, made if need be. The
// descriptor still names that directory once a mount covers it.
func openEmptyPoint(point string) (*os.File, error) {
	if err := detachDeadMounts(point); err != nil {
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

// detachDeadMounts detaches FUSE mounts that have lost their server. A live one
// belongs to another process, and is left.
func detachDeadMounts(point string) error {
	driver := kernel.Lookup(kernel.FUSE)
	for {
		// statfs is the one call that the kernel never answers from its cache.
		err := syscall.Statfs(point, new(syscall.Statfs_t))
		if dead := errors.Is(err, syscall.ENOTCONN) || errors.Is(err, syscall.ECONNABORTED); !dead || !driver.Mounted(point) {
			return nil
		}
		if err := driver.Detach(point); err != nil {
			return fmt.Errorf("cannot clear the dead mount at %s: %w", point, err)
		}
	}
}

// writeProtect and makeWritable ignore failure: the directory may be another user's,
// or on a disk that has no immutable flag, and it serves as a mount point all the same.
func writeProtect(dir *os.File) {
	changeMode(dir, func(mode fs.FileMode) fs.FileMode { return mode &^ 0o200 })
	setImmutable(dir, true) // root ignores the mode
}

func makeWritable(dir *os.File) {
	setImmutable(dir, false)
	changeMode(dir, func(mode fs.FileMode) fs.FileMode { return mode | 0o200 })
}

func changeMode(dir *os.File, change func(fs.FileMode) fs.FileMode) {
	if info, err := dir.Stat(); err == nil && change(info.Mode()) != info.Mode() {
		_ = dir.Chmod(change(info.Mode()))
	}
}

// releasePoint removes a mount point that VibeFS made, and makes the user's own
// writable again.
func (s *Set) releasePoint(point string, spec Spec) { s.cleanUpPoint(point, spec, makeWritable) }

// keepPoint is releasePoint for a session that may be mounted there again, so the
// user's own directory stays read-only. It does not stay immutable, which would
// defeat `rm -rf`.
func (s *Set) keepPoint(point string, spec Spec) { s.cleanUpPoint(point, spec, makeMutable) }

func makeMutable(dir *os.File) { setImmutable(dir, false) }

func (s *Set) cleanUpPoint(point string, spec Spec, unprotect func(*os.File)) {
	dir, err := openDirectory(point)
	if err != nil {
		return
	}
	defer dir.Close()
	s.removing.Lock()
	defer s.removing.Unlock()
	switch {
	case s.removesPoint(point, spec):
		unprotect(dir)
		_ = syscall.Rmdir(point) // fails if the user has put files there
	case spec.ownsPoint():
		makeMutable(dir)
	default:
		unprotect(dir)
	}
}

// removesPoint reports whether the directory goes with the mount.
func (s *Set) removesPoint(point string, spec Spec) bool {
	return spec.ownsPoint() && !s.sessions.Covers(point)
}

func (s Spec) ownsPoint() bool { return s.Point == "" || s.Made }
