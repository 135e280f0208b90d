package client

import (
	"context"
	"errors"
	"hash/crc32"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"vibefs/internal/ipc"
)

// lockRun makes the runs of one id take turns until each is ready for its command. So one of
// them makes the session, and none starts a command in it while its hooks are still running.
func (c *Client) lockRun(ctx context.Context, repo Repository, id string) (unlock func(), err error) {
	if os.Getenv("VIBE_ID") == id { // This may be such a hook.
		return func() {}, nil
	}
	if _, err := call(ctx, c, "Starting the daemon", ipc.Ping{}); err != nil { // It makes the state directory.
		return nil, err
	}
	file, err := os.OpenFile(repo.Layout.RunLock(), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	// Each id has a byte of the one file, so no file is left over from a session.
	oneByte := unix.Flock_t{Type: unix.F_WRLCK, Start: int64(crc32.ChecksumIEEE([]byte(id))), Len: 1}
	defer c.hooks.Progress("Waiting for another run to set the session up")()
	for {
		const pause = 5 * time.Millisecond
		err := unix.FcntlFlock(file.Fd(), unix.F_SETLK, &oneByte)
		if err == nil {
			return func() { _ = file.Close() }, nil
		}
		if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
			err = sleep(ctx, pause)
		} else {
			err = &os.PathError{Op: "lock", Path: file.Name(), Err: err}
		}
		if err != nil {
			return nil, errors.Join(err, file.Close())
		}
	}
}
