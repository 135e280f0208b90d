package client

import (
	"context"
	"errors"
	"fmt"
	"os"

	"vibefs/internal/ipc"
	"vibefs/internal/version"
)

// StartDaemon starts the daemon unless it is running, and says how it is doing.
func (c *Client) StartDaemon(ctx context.Context) (ipc.DaemonStatus, error) {
	return call(ctx, c, "Starting the daemon", ipc.Status{})
}

// DaemonStatus says how a daemon of any version is doing. It does not start one that
// is stopped: the error then wraps [ipc.ErrNoDaemon].
func (c *Client) DaemonStatus(ctx context.Context) (ipc.DaemonStatus, error) {
	return callRunning(ctx, c, "Asking the daemon", ipc.Status{})
}

// Profile profiles the daemon, which it reaches as [Client.DaemonStatus] does.
func (c *Client) Profile(ctx context.Context, request ipc.Profile) (ipc.Profiled, error) {
	return callRunning(ctx, c, "Profiling", request)
}

// Ping sends one request to whatever listens on the socket. It changes nothing: it
// starts no daemon, not even in place of one that died, and takes no notices.
func (c *Client) Ping(ctx context.Context) (ipc.Pong, error) {
	repo, err := c.repository()
	if err != nil {
		return ipc.Pong{}, err
	}
	conn, err := ipc.Dial(repo.Layout.Socket())
	if err != nil {
		return ipc.Pong{}, err
	}
	defer func() { _ = conn.Close() }()
	return ipc.Call(ctx, conn, ipc.Ping{})
}

// RestartDaemon replaces the process that serves files, whatever its version, by one
// of this executable. The mounts stay in place. A daemon that is stopped is started.
func (c *Client) RestartDaemon(ctx context.Context) (ipc.DaemonStatus, error) {
	done := c.hooks.Progress("Restarting the daemon")
	err := c.restart(ctx)
	done()
	if err != nil {
		return ipc.DaemonStatus{}, err
	}
	return c.StartDaemon(ctx)
}

// restart does not wait for the new server. The old one answers nothing more, so
// the next connection reaches the new.
func (c *Client) restart(ctx context.Context) error {
	executable, err := os.Executable()
	if err != nil {
		return err
	}
	c.Close()
	conn, err := c.connectUnlessStopped(ctx)
	if err == nil {
		_, err = ipc.Call(ctx, conn, ipc.Restart{Executable: ipc.Path(executable)})
		_ = conn.Close()
	}
	if errors.Is(err, ipc.ErrNoDaemon) || errors.Is(err, ipc.ErrDisconnected) {
		return nil // It has exited by itself.
	}
	return err
}

// StopDaemon stops a daemon of any version, and returns once it has exited. Each
// mount that was in use gets a warning, even if only by this process's working directory.
func (c *Client) StopDaemon(ctx context.Context) (wasRunning bool, err error) {
	repo, err := c.repository()
	if err != nil {
		return false, err
	}
	c.Close()
	conn, err := connectUnlessStopped(ctx, repo.Layout)
	if wasRunning = err == nil; wasRunning {
		c.flushAll(ctx, conn)
		var reply ipc.ShuttingDown
		reply, err = callOn(ctx, c, conn, "Stopping the daemon", ipc.Shutdown{})
		_ = conn.Close()
		c.warn(reply.Warnings...)
	}
	if err != nil && !errors.Is(err, ipc.ErrNoDaemon) {
		return wasRunning, err
	}
	defer c.hooks.Progress("Stopping the daemon")()
	return wasRunning, awaitExit(ctx, repo.Layout)
}

// callRunning is call for a daemon that must be running already. Another version
// gets a warning in place of an error.
func callRunning[R any](ctx context.Context, c *Client, activity string, request ipc.Request[R]) (reply R, err error) {
	conn, err := c.connectUnlessStopped(ctx)
	if errors.Is(err, ipc.ErrNoDaemon) {
		return reply, fmt.Errorf("%w; `vibe daemon start` starts it", err)
	} else if err != nil {
		return reply, err
	}
	defer func() { _ = conn.Close() }()
	switch welcome, err := callOn(ctx, c, conn, "Asking the daemon", ipc.Hello{Version: version.String()}); {
	case errors.As(err, new(*ipc.Error)):
		c.warn(err.Error())
	case err != nil:
		return reply, err
	default:
		c.warn(welcome.Notices...)
	}
	return callOn(ctx, c, conn, activity, request)
}

// connectUnlessStopped returns a connection that the caller closes. It has not
// passed [ipc.Hello], and so must not join the idle ones.
func (c *Client) connectUnlessStopped(ctx context.Context) (*ipc.Client, error) {
	repo, err := c.repository()
	if err != nil {
		return nil, err
	}
	return connectUnlessStopped(ctx, repo.Layout)
}
