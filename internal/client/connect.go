package client

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"vibefs/internal/fsutil"
	"vibefs/internal/ipc"
	"vibefs/internal/launch"
	"vibefs/internal/layout"
)

// A daemon that is starting or stopping holds the lock, and does not listen.
const (
	lockPollInterval = 5 * time.Millisecond
	lockTimeout      = 2 * time.Minute
)

// maxStarts bounds the daemons that one call starts only to see them exit.
const maxStarts = 3

// connectOrStart returns a connection to the daemon, once that is ready. It
// starts the daemon if there is none. Of several processes that race to do so,
// one wins and the others use its daemon.
func connectOrStart(ctx context.Context, paths layout.Layout) (*ipc.Client, error) {
	return connect(ctx, paths, true)
}

// connectUnlessStopped returns [ipc.ErrNoDaemon] where connectOrStart would start
// a daemon. One that died rather than stopped, and so left its socket, is started
// all the same, because it has dead mounts to clear.
func connectUnlessStopped(ctx context.Context, paths layout.Layout) (*ipc.Client, error) {
	return connect(ctx, paths, false)
}

func connect(ctx context.Context, paths layout.Layout, startIfStopped bool) (*ipc.Client, error) {
	if sandboxOwner() != nil {
		return connectInSandbox(ctx)
	}
	starts := 0
	for deadline := time.Now().Add(lockTimeout); time.Now().Before(deadline); {
		conn, err := ipc.Dial(paths.Socket())
		if errors.Is(err, ipc.ErrNoDaemon) && (startIfStopped || fsutil.Exists(paths.Socket())) {
			if starts == maxStarts {
				return nil, fmt.Errorf("the daemon exits as soon as it starts; see %s, or try `vibe daemon run`", paths.DaemonLog())
			}
			if conn, err = launch.Start(paths); err == nil {
				starts++
			}
		}
		if err == nil {
			if err = awaitReady(ctx, conn); err == nil {
				conn.Redial = func(ctx context.Context) (*ipc.Client, error) { return connect(ctx, paths, startIfStopped) }
				return conn, nil
			}
		}
		if !errors.Is(err, launch.ErrLocked) && !errors.Is(err, ipc.ErrDisconnected) {
			return nil, err
		}
		if err := sleep(ctx, lockPollInterval); err != nil {
			return nil, err
		}
	}
	return nil, errLockTimeout(paths)
}

// awaitReady closes conn unless a server answers on it. Until one is ready, the
// connection waits in the socket's backlog.
func awaitReady(ctx context.Context, conn *ipc.Client) error {
	_, err := ipc.Call(ctx, conn, ipc.Ping{})
	if err != nil {
		_ = conn.Close()
	}
	return err
}

// awaitExit waits for a daemon that is stopping: until its lock is free, or a
// new daemon that another process started answers.
func awaitExit(ctx context.Context, paths layout.Layout) error {
	for deadline := time.Now().Add(lockTimeout); time.Now().Before(deadline); {
		switch lock, err := launch.TryLock(paths, 0); {
		case err == nil:
			return lock.Close()
		case errors.Is(err, fs.ErrNotExist):
			return nil
		case !errors.Is(err, launch.ErrLocked):
			return err
		}
		if conn, err := ipc.Dial(paths.Socket()); err == nil && awaitReady(ctx, conn) == nil {
			return conn.Close()
		}
		if err := sleep(ctx, lockPollInterval); err != nil {
			return err
		}
	}
	return errLockTimeout(paths)
}

func errLockTimeout(paths layout.Layout) error {
	return fmt.Errorf("a daemon holds %s and has not answered for %v; see %s, and end that process",
		paths.DaemonLock(), lockTimeout, paths.DaemonLog())
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
