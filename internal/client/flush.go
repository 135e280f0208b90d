package client

import (
	"context"
	"errors"
	"fmt"

	"vibefs/internal/ipc"
	"vibefs/internal/mount/kernel"
)

// callFlushed is call for a request that reads the session id.
func callFlushed[R any](ctx context.Context, c *Client, id, activity string, request ipc.Request[R]) (reply R, err error) {
	s, err := c.flushSession(ctx, id)
	if err != nil {
		return reply, err
	}
	defer c.notifyWatchers(s, nil) // Reading a session scans it first.
	return call(ctx, c, activity, request)
}

// callAllFlushed is call for a request that reads every session.
func callAllFlushed[R any](ctx context.Context, c *Client, activity string, request ipc.Request[R]) (reply R, err error) {
	conn, err := c.acquire(ctx)
	if err != nil {
		return reply, err
	}
	defer c.release(ctx, conn)
	c.flushAll(ctx, conn)
	return callOn(ctx, c, conn, activity, request)
}

// callChanging is call for a request that changes files of the session id without
// going through its mount. When it returns, the mount shows the result, and
// watchers have been told.
func callChanging[R any](ctx context.Context, c *Client, id, activity string, request ipc.Request[R]) (reply R, err error) {
	s, err := c.flushSession(ctx, id)
	if err != nil {
		return reply, err
	}
	if !kernel.NeedsRefresh(string(s.Transport)) {
		defer c.notifyWatchers(s, nil)
		return call(ctx, c, activity, request)
	}
	before, err := call(ctx, c, activity, ipc.GetChangedPaths{VibeID: id})
	if err != nil {
		return reply, err
	}
	// The daemon finishes the request whatever becomes of ctx, so the refresh must follow.
	ctx = context.WithoutCancel(ctx)
	defer c.hooks.Uninterruptible()()
	reply, err = call(ctx, c, activity, request)
	// Even a request that failed may have changed something.
	return reply, errors.Join(err, c.refresh(ctx, s, before.Cursor))
}

// flushSession looks a session up, and flushes its mount.
func (c *Client) flushSession(ctx context.Context, id string) (ipc.Session, error) {
	s, err := c.Session(ctx, id)
	if err != nil {
		return s, err
	}
	return s, c.flush(s)
}

// flushAll flushes every mount. A failure is only a warning: a session may have
// been closed meanwhile, and a dead mount must not make the daemon unstoppable.
func (c *Client) flushAll(ctx context.Context, conn *ipc.Client) {
	list, _ := callOn(ctx, c, conn, "Flushing the mounts", ipc.ListSessions{})
	for _, s := range list.Sessions {
		if err := c.flush(s.Session); err != nil {
			c.warn(err.Error())
		}
	}
}

// flush makes the kernel send the daemon what was written through the session's mount.
func (c *Client) flush(s ipc.Session) error {
	if !s.Mounted() {
		return nil
	}
	return c.flushMount(string(s.Transport), c.Reach(s.MountPoint))
}

func (c *Client) flushMount(transport, path string) error {
	defer c.hooks.Progress("Flushing the mount")()
	if err := kernel.Flush(transport, path); err != nil {
		return fmt.Errorf("%w; `vibe doctor` may tell why", err)
	}
	return nil
}

// refresh makes the kernel look again at what has changed since a cursor.
func (c *Client) refresh(ctx context.Context, s ipc.Session, since string) error {
	const activity = "Refreshing the mount"
	changed, err := call(ctx, c, activity, ipc.GetChangedPaths{VibeID: s.VibeID, Since: since})
	var paths []string
	defer func() { c.notifyWatchers(s, paths) }()
	defer c.hooks.Progress(activity)()
	if err != nil || changed.Rescan {
		kernel.RefreshAll(string(s.Transport))
		paths = []string{"."}
		return nil
	}
	for _, path := range changed.Paths {
		paths = append(paths, string(path))
	}
	return kernel.Refresh(string(s.Transport), c.Reach(s.MountPoint), paths)
}

// notifyWatchers only warns of a failure, since the request itself has been carried out.
func (c *Client) notifyWatchers(s ipc.Session, paths []string) {
	done := c.hooks.Progress("Notifying watchers")
	err := kernel.NotifyWatchers(string(s.Transport), c.Reach(s.MountPoint), paths)
	if done(); err != nil {
		c.warn(fmt.Sprintf("programs that watch %s may have missed changes: %v", s.VibeID, err))
	}
}
