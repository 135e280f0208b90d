package gitdir

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"time"

	"vibefs/internal/refusal"
)

const (
	// lockOwner is the target of the links that are our lock files. A link
	// appears with its content in one step, so a lock that a crash left behind
	// can always be told from one of Git's.
	lockOwner = "held-by-vibefs"
	// lockTimeout outlasts the `git status` that an editor runs now and then.
	lockTimeout = 3 * time.Second
	lockRetry   = 10 * time.Millisecond
)

// Lock keeps Git from changing a file until unlock is called. It does not exclude
// other callers of Lock, which must hold a mutex.
func (d Dir) Lock(name string) (unlock func(), err error) {
	lock := name + ".lock"
	d.breakLock(lock)
	err = d.within(func(root *os.Root) error {
		if err := root.MkdirAll(path.Dir(lock), 0o755); err != nil {
			return err
		}
		for deadline := time.Now().Add(lockTimeout); ; time.Sleep(lockRetry) {
			if err := root.Symlink(lockOwner, lock); !errors.Is(err, fs.ErrExist) || time.Now().After(deadline) {
				return err
			}
		}
	})
	if errors.Is(err, fs.ErrExist) {
		return nil, refusal.Errorf("a git command is running in the session; try again when it has ended, or if none is, delete %s",
			filepath.Join(string(d), lock))
	} else if err != nil {
		return nil, err
	}
	return func() { d.breakLock(lock) }, nil
}

// breakLock removes a lock file if it is ours.
func (d Dir) breakLock(lock string) {
	_ = d.within(func(root *os.Root) error { // If it stays, the next Lock or Prepare tries again.
		if owner, err := root.Readlink(lock); err != nil || owner != lockOwner {
			return err
		}
		return root.Remove(lock)
	})
}
