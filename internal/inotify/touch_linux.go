package inotify

import (
	"fmt"
	"maps"
	"path"
	"slices"

	"golang.org/x/sys/unix"
)

// Touch raises IN_MODIFY for each of the paths that exists in a mount, and for the
// directory that each is or was in.
func Touch(mountPoint string, paths []string) error {
	all := map[string]bool{}
	for _, name := range paths {
		all[path.Clean(name)], all[path.Dir(name)] = true, true
	}
	err := inDirectory(unix.AT_FDCWD, mountPoint, func(root int) error {
		for _, name := range slices.Sorted(maps.Keys(all)) {
			modify(root, name)
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("inject inotify events into %s: %w", mountPoint, err)
	}
	return nil
}

// modify raises the events of a write. It leaves out a node that is gone or is another user's.
func modify(dir int, name string) {
	node, err := unix.Openat(dir, name, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer func() { _ = unix.Close(node) }()
	var stat unix.Stat_t
	// A link or a mount may lead to another file system, which would store the marker.
	if !sameDevice(dir, node) || unix.Fstat(node, &stat) != nil || setMarker(node) != nil {
		return
	}
	// This is for IN_CLOSE_WRITE. A program cannot be started while it is open for writing.
	if stat.Mode&(unix.S_IFMT|0o111) == unix.S_IFREG {
		if file, err := unix.Openat(dir, name, unix.O_WRONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_CLOEXEC, 0); err == nil {
			_ = unix.Close(file)
		}
	}
}

// setMarker leaves the atime out, since the kernel reports a change of both as IN_ATTRIB.
func setMarker(fd int) error {
	times := []unix.Timespec{{Nsec: unix.UTIME_OMIT}, unix.NsecToTimespec(marker.UnixNano())}
	return unix.UtimesNanoAt(fd, "", times, unix.AT_EMPTY_PATH)
}
