package kernel

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

// Linux ages its cache in ticks of at most 10 ms.
const expiryMargin = 20 * time.Millisecond

// Flush sends the server every write that the kernel holds for the mount,
// those made through mmap too. It works on any kind of mount.
func Flush(mountPoint string) error {
	root, err := os.Open(mountPoint)
	if err != nil {
		return fmt.Errorf("flush the mount: %w", err)
	}
	defer root.Close()
	if err := unix.Syncfs(int(root.Fd())); err != nil {
		return fmt.Errorf("flush %s: %w", mountPoint, err)
	}
	return nil
}

// Refresh makes the client revalidate the given paths of an NFS mount,
// which are relative to it, and the directories above them.
//
// A directory whose times have changed loses its cached names, negative ones
// too. So this fetches the attributes of each path, parents first.
func Refresh(mountPoint string, paths []string) error {
	start := time.Now()
	for _, name := range withParents(paths) {
		if time.Since(start) > cacheTimeout {
			sleepUntilExpired(start) // the rest has expired by itself
			return nil
		}
		if err := revalidate(path.Join(mountPoint, name)); err != nil {
			return fmt.Errorf("refresh %s in %s: %w", name, mountPoint, err)
		}
	}
	return nil
}

// withParents returns the paths and all directories above them, each once and
// before its children. The root is "/".
func withParents(paths []string) []string {
	set := make(map[string]bool)
	for _, name := range paths {
		for name = path.Join("/", name); !set[name]; name = path.Dir(name) {
			set[name] = true
		}
	}
	return slices.Sorted(maps.Keys(set))
}

func revalidate(name string) error {
	var attributes unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, name, unix.AT_STATX_FORCE_SYNC|unix.AT_SYMLINK_NOFOLLOW, unix.STATX_BASIC_STATS, &attributes)
	if err == nil && attributes.Mode&unix.S_IFMT == unix.S_IFREG {
		err = dropPages(name)
	}
	// A path that is gone, or out of reach, has nothing to revalidate.
	for _, gone := range []error{unix.ENOENT, unix.ENOTDIR, unix.ESTALE, unix.ELOOP, unix.EACCES, unix.ENAMETOOLONG} {
		if errors.Is(err, gone) {
			return nil
		}
	}
	return err
}

// dropPages empties the cache of a file's content. New times do that too, but
// not while the file is open for writing: the client then takes them for the
// result of its own writes. It does drop every page, mapped ones included, when
// it grants a lock. If the lock is refused, it can still drop the unmapped ones.
func dropPages(name string) error {
	fd, err := unix.Open(name, unix.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	lastByte := unix.Flock_t{Type: unix.F_RDLCK, Start: math.MaxInt64 - 1, Len: 1}
	if unix.FcntlFlock(uintptr(fd), unix.F_OFD_SETLK, &lastByte) != nil {
		err = unix.Fadvise(fd, 0, 0, unix.FADV_DONTNEED)
	}
	return errors.Join(err, unix.Close(fd))
}
