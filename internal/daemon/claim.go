package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle"
)

// The names under which the supervisor holds the daemon's own descriptors.
const (
	heldLock   = "lock"
	heldSocket = "socket"
)

var errLocked = errors.New("another daemon is running")

// A claim is the right to be a repository's daemon: the lock that only one can
// hold, and the socket, listening. Both pass from process to process as open
// descriptors, so there is no moment at which a rival could step in, and no
// file whose content could be stale.
type claim struct{ lock, socket *os.File }

// claimDaemon returns errLocked if another daemon is starting, running or
// stopping.
func claimDaemon(paths layout.Layout) (claim, error) {
	// A newer version's state is to be left untouched, even by a socket or a log.
	if err := lifecycle.CheckFormat(paths); err != nil {
		return claim{}, err
	}
	if err := prepareRoot(paths); err != nil {
		return claim{}, err
	}
	lock, err := tryLock(paths, os.O_CREATE)
	if err != nil {
		return claim{}, err
	}
	listener, err := ipc.Listen(paths.Socket())
	if err != nil {
		return claim{}, errors.Join(err, lock.Close())
	}
	defer func() { _ = listener.Close() }()
	socket, err := listener.File()
	if err != nil {
		return claim{}, errors.Join(err, lock.Close())
	}
	return claim{lock: lock, socket: socket}, nil
}

// close lets go of this process's copies.
func (c claim) close() { _, _ = c.lock.Close(), c.socket.Close() }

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

func tryLock(paths layout.Layout, flag int) (*os.File, error) {
	lock, err := os.OpenFile(paths.DaemonLock(), os.O_RDWR|flag, 0o600)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		_ = lock.Close()
		if errors.Is(err, syscall.EWOULDBLOCK) {
			return nil, errLocked
		}
		return nil, &fs.PathError{Op: "lock", Path: paths.DaemonLock(), Err: err}
	}
	return lock, nil
}
