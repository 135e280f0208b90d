package launch

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"

	"vibefs/internal/ipc"
	"vibefs/internal/layout"
)

// The descriptors at which `vibe daemon supervise` finds the [Claim].
const (
	LockFD   = 3
	SocketFD = 4
)

// Start runs this executable as a supervisor in the background, or returns
// [ErrLocked]. The connection that it returns was made first, so that it is in
// the socket's backlog to be told why if the daemon cannot start.
func Start(paths layout.Layout) (*ipc.Client, error) {
	executable, err := os.Executable()
	if err != nil {
		return nil, err
	}
	claim, err := Acquire(paths)
	if err != nil {
		return nil, err
	}
	defer claim.Close()
	conn, err := ipc.Dial(paths.Socket())
	if err != nil {
		return nil, err
	}
	cmd := &exec.Cmd{
		Path:        executable,
		Args:        []string{executable, "daemon", "supervise", paths.CommonDir()},
		Dir:         "/",
		Env:         Environment(),
		ExtraFiles:  []*os.File{claim.Lock, claim.Socket},
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	if err := cmd.Start(); err != nil {
		return nil, errors.Join(fmt.Errorf("start the daemon: %w", err), conn.Close())
	}
	go func() { _ = cmd.Wait() }() // A caller that outlives the daemon must not keep a zombie.
	return conn, nil
}
