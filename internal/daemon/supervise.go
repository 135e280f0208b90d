package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"

	"vibefs/internal/daemon/supervisor"
	"vibefs/internal/ipc"
	"vibefs/internal/launch"
	"vibefs/internal/layout"
	"vibefs/internal/mount"
)

// The names under which the supervisor holds the daemon's own descriptors.
const (
	heldLock   = "lock"
	heldSocket = "socket"
)

// Run runs a repository's daemon until it is stopped, and copies its log to
// standard error.
func Run(commonDir string) error {
	paths := layout.New(commonDir)
	claimed, err := launch.Acquire(paths)
	if errors.Is(err, launch.ErrLocked) {
		return errors.New("this repository's daemon is running already; run `vibe daemon stop` first")
	}
	if err != nil {
		return err
	}
	return supervise(paths, claimed, os.Stderr, "--foreground")
}

// Supervise is the body of `vibe daemon supervise`, which [launch.Start] runs.
func Supervise(commonDir string) error {
	var stat unix.Stat_t
	if unix.Fstat(launch.SocketFD, &stat) != nil || stat.Mode&unix.S_IFMT != unix.S_IFSOCK {
		return errors.New("only vibe itself runs this command; use `vibe daemon run`")
	}
	syscall.CloseOnExec(launch.LockFD)
	syscall.CloseOnExec(launch.SocketFD)
	closeInherited()
	claimed := launch.Claim{Lock: os.NewFile(launch.LockFD, heldLock), Socket: os.NewFile(launch.SocketFD, heldSocket)}
	return supervise(layout.New(commonDir), claimed, nil)
}

// closeInherited closes the descriptors that leaked in from whatever ran the command
// that started the daemon. One may be a lock, or a pipe whose reader waits for its end.
func closeInherited() {
	entries, _ := os.ReadDir("/dev/fd") // without it, they merely stay open
	for _, entry := range entries {
		fd, _ := strconv.Atoi(entry.Name())
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); fd > launch.SocketFD && err == nil && flags&unix.FD_CLOEXEC == 0 {
			_ = unix.Close(fd)
		}
	}
}

func supervise(paths layout.Layout, claimed launch.Claim, stderr io.Writer, serveFlags ...string) error {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)
	defer stop()
	executable, err := os.Executable()
	if err == nil {
		err = os.Chdir("/")
	}
	if err != nil {
		claimed.Close()
		return err
	}
	return supervisor.Run(ctx, supervisor.Config{
		Executable: executable,
		Args:       append([]string{"daemon", "serve", paths.CommonDir()}, serveFlags...),
		Env:        launch.Environment(),
		Held:       []supervisor.Held{{Name: heldLock, File: claimed.Lock}, {Name: heldSocket, File: claimed.Socket}},
		Stderr:     stderr,
		Log:        newLogger(reopeningLog{paths}),
		OnExit: func(held map[string]supervisor.Held, err error) {
			cleanUpAfterServer(paths, claimed, held, err)
		},
	})
}

// cleanUpAfterServer does what the last server has left undone, and tells waiting
// clients of a failure. The lock is still held, so the socket cannot be another daemon's.
func cleanUpAfterServer(paths layout.Layout, claimed launch.Claim, held map[string]supervisor.Held, failure error) {
	mount.DetachHeld(heldForMounts(held))
	if lockInPlace(paths, claimed.Lock) {
		_ = os.Remove(paths.Socket())
	}
	if failure == nil {
		return
	}
	if listener, err := adoptSocket(claimed.Socket); err == nil {
		ipc.Reject(listener, fmt.Errorf("the daemon cannot start: %w", failure))
	}
}

// adoptSocket listens on a copy of the daemon's socket.
func adoptSocket(socket *os.File) (*net.UnixListener, error) {
	listener, err := net.FileListener(socket)
	typed, ok := listener.(*net.UnixListener)
	if err == nil && !ok {
		err = errors.Join(fmt.Errorf("the held socket is a %T", listener), listener.Close())
	}
	return typed, err
}
