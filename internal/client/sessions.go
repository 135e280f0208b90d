package client

import (
	"context"

	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
)

// Session says where the session id can be reached.
func (c *Client) Session(ctx context.Context, id string) (ipc.Session, error) {
	return call(ctx, c, "Opening the session", ipc.GetSession{VibeID: id})
}

// ListSessions lists sessions. It flushes no mount, so a summary may lack the
// writes that the kernel still holds.
func (c *Client) ListSessions(ctx context.Context, request ipc.ListSessions) (ipc.Sessions, error) {
	return call(ctx, c, "Measuring the sessions", request)
}

// Spawn creates a session and mounts it. It sets the request's Umask to this
// process's, and its GitDir and WorkTree to the client's worktree, since each
// worktree has a HEAD and files of its own. From a mount, the main one is used.
func (c *Client) Spawn(ctx context.Context, request ipc.Spawn) (ipc.Session, error) {
	if err := resolveMountPoint(&request.MountOptions); err != nil {
		return ipc.Session{}, err
	}
	repo, err := c.repository()
	if err != nil {
		return ipc.Session{}, err
	}
	request.Umask = new(umask)
	if repo.inCheckout() {
		request.GitDir, request.WorkTree = ipc.Path(usualPath(repo.Location.GitDir)), ipc.Path(usualPath(repo.Location.WorkTree))
	} else if request.Dirty {
		return ipc.Session{}, refusal.Usagef("--dirty carries changes over from a checkout, and this is a session; use `vibe fork`")
	}
	return call(ctx, c, "Spawning", request)
}

// Mount mounts a session that exists.
func (c *Client) Mount(ctx context.Context, request ipc.Mount) (ipc.Session, error) {
	if err := resolveMountPoint(&request.MountOptions); err != nil {
		return ipc.Session{}, err
	}
	return call(ctx, c, "Mounting", request)
}

// Unmount unmounts a session, and keeps its work. If this process's working
// directory is in the mount, the mount counts as in use.
func (c *Client) Unmount(ctx context.Context, request ipc.Unmount) (reply ipc.Unmounted, wasMounted bool, err error) {
	s, err := c.flushBeforeUnmount(ctx, request.VibeID, request.Force)
	if err != nil {
		return reply, false, err
	}
	reply, err = call(ctx, c, "Unmounting", request)
	return reply, s.Mounted(), err
}

// CloseSession runs vibe.teardown in a session, unmounts it as [Client.Unmount] does, and deletes it.
func (c *Client) CloseSession(ctx context.Context, request ipc.Close, hooks HookOptions) (ipc.Closed, error) {
	if err := c.runTeardown(ctx, []string{request.VibeID}, request.Force, hooks); err != nil {
		return ipc.Closed{}, err
	}
	if _, err := c.flushBeforeUnmount(ctx, request.VibeID, request.Force); err != nil {
		return ipc.Closed{}, err
	}
	return call(ctx, c, "Closing", request)
}

// flushBeforeUnmount is flushSession, but force goes on past a mount that cannot be flushed.
func (c *Client) flushBeforeUnmount(ctx context.Context, id string, force bool) (ipc.Session, error) {
	s, err := c.Session(ctx, id)
	if err != nil {
		return s, err
	}
	if err := c.flush(s); err != nil && !force {
		return s, err
	}
	return s, nil
}
