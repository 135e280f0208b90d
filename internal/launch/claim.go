// Package launch starts a repository's daemon, and makes sure that there is only one.
//
// Whoever starts a daemon first takes a [Claim]: the lock file, and the socket,
// already listening. A front end passes both to a supervisor in the background
// with [Start], and `vibe daemon run` keeps them. Clients can connect from that
// moment, and wait in the socket's backlog until the daemon is ready.
package launch

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/statedir"
	"vibefs/internal/view"
)

// ErrLocked means that another daemon is starting, running or stopping.
var ErrLocked = errors.New("another daemon is running")

// A Claim is the right to be a repository's daemon: the lock that only one can
// hold, and the socket, listening. Both pass from process to process as open
// descriptors, so there is no moment at which a rival could step in, and no
// file whose content could be stale.
type Claim struct{ Lock, Socket *os.File }

// Acquire takes the claim, or returns [ErrLocked].
func Acquire(paths layout.Layout) (Claim, error) {
	if view.Inside() { // It could not mount, and would keep the view's overlay for good.
		return Claim{}, errors.New("no daemon can be started in a session's private view; run `vibe daemon start` outside it")
	}
	// A newer version's state is to be left untouched, even by a socket or a log.
	if err := statedir.CheckFormat(paths); err != nil {
		return Claim{}, err
	}
	if err := prepareRoot(paths); err != nil {
		return Claim{}, err
	}
	lock, err := TryLock(paths, os.O_CREATE)
	if err != nil {
		return Claim{}, err
	}
	listener, err := ipc.Listen(paths.Socket())
	if err != nil {
		return Claim{}, errors.Join(err, lock.Close())
	}
	defer func() { _ = listener.Close() }()
	socket, err := listener.File()
	if err != nil {
		return Claim{}, errors.Join(err, lock.Close())
	}
	return Claim{Lock: lock, Socket: socket}, nil
}

// Close closes this process's descriptors. The claim lasts while another process has them.
func (c Claim) Close() { _, _ = c.Lock.Close(), c.Socket.Close() }

// prepareRoot makes sure that the state directory is this user's alone.
func prepareRoot(paths layout.Layout) error {
	if err := paths.Create(); err != nil {
		return fmt.Errorf("VibeFS keeps its state in the repository, and needs to write there: %w", err)
	}
	var stat syscall.Stat_t
	if err := syscall.Stat(paths.Root(), &stat); err != nil {
		return &fs.PathError{Op: "stat", Path: paths.Root(), Err: err}
	}
	if int(stat.Uid) != os.Geteuid() {
		return fmt.Errorf("%s belongs to user %d; run vibe as that user, or in a clone of your own", paths.Root(), stat.Uid)
	}
	if stat.Mode&0o077 != 0 {
		return os.Chmod(paths.Root(), 0o700)
	}
	return nil
}

// TryLock takes the lock alone, or returns [ErrLocked]. No daemon can start until
// the file is closed. flag is os.O_CREATE or 0.
func TryLock(paths layout.Layout, flag int) (*os.File, error) {
	lock, err := os.OpenFile(paths.DaemonLock(), os.O_RDWR|flag, 0o600)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		_ = lock.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, ErrLocked
		}
		return nil, &fs.PathError{Op: "lock", Path: paths.DaemonLock(), Err: err}
	}
	return lock, nil
}
