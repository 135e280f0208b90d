package daemon

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// watchPath returns a function that waits until file may have been deleted, or
// moved along with any directory above it.
func watchPath(file string) (awaitChange func(), err error) {
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return nil, err
	}
	events := os.NewFile(uintptr(fd), "inotify")
	// An open file's deletion shows only as a change of its link count.
	if _, err := unix.InotifyAddWatch(fd, file, unix.IN_ATTRIB|unix.IN_MOVE_SELF); err != nil {
		return nil, errors.Join(err, events.Close())
	}
	for dir := filepath.Dir(file); dir != "/"; dir = filepath.Dir(dir) {
		_, _ = unix.InotifyAddWatch(fd, dir, unix.IN_MOVE_SELF) // some are not ours to read
	}
	buf := make([]byte, 4096)
	return func() {
		if _, err := events.Read(buf); err != nil {
			time.Sleep(lockPollInterval)
		}
	}, nil
}
