package client

import (
	"context"
	"errors"
	"os"
	"syscall"
	"time"

	"vibefs/internal/refusal"
)

// mergingVariable is set, to the lock's path, for the check of a merge.
const mergingVariable = "VIBE_MERGE_LOCK"

// lockMerges waits until no other merge runs in the repository. The kernel holds the lock, so it
// lasts through a restart of the daemon, and ends with this process.
func (c *Client) lockMerges(ctx context.Context) (unlock func(), err error) {
	repo, err := c.repository()
	if err != nil {
		return nil, err
	}
	lock, err := os.OpenFile(repo.Layout.MergeLock(), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if err := c.awaitLock(ctx, lock); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return func() {
		_ = syscall.Flock(int(lock.Fd()), syscall.LOCK_UN) // Closing does the same, unless a child is just being forked.
		_ = lock.Close()
	}, nil
}

// awaitLock polls, since nothing can end the wait of a flock.
func (c *Client) awaitLock(ctx context.Context, lock *os.File) error {
	const pause = 50 * time.Millisecond
	for first := true; ; first = false {
		switch err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); {
		case !errors.Is(err, syscall.EWOULDBLOCK):
			return os.NewSyscallError("flock", err)
		case os.Getenv(mergingVariable) == lock.Name():
			return refusal.Usagef("the check of a merge cannot run another, since each would wait for the other")
		case first:
			c.warn("another merge is under way in this repository; waiting for it to end")
		}
		if err := sleep(ctx, pause); err != nil {
			return err
		}
	}
}
