package daemon

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
	"time"

	"vibefs/internal/layout"
)

// lockPollInterval is the time between checks where the kernel will not report changes.
const lockPollInterval = 10 * time.Second

// lockInPlace reports whether lock is still the file at the lock's path. If not, the
// repository was moved or deleted: no command can find this daemon, or a second one
// could start.
func lockInPlace(paths layout.Layout, lock *os.File) bool {
	held, err := lock.Stat()
	if err != nil {
		return false
	}
	named, err := os.Stat(paths.DaemonLock())
	if err != nil {
		// A passing fault of the disk is no reason to take the mounts away.
		return !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR)
	}
	return os.SameFile(held, named)
}

func (d *daemon) endWhenLockIsGone(paths layout.Layout, lock *os.File) {
	awaitChange, err := watchPath(paths.DaemonLock())
	if err != nil {
		awaitChange = func() { time.Sleep(lockPollInterval) }
	}
	for lockInPlace(paths, lock) {
		awaitChange()
	}
	d.end(errRepositoryGone)
}
