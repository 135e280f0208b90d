package client

import (
	"context"
	"fmt"
	"os"
	"slices"

	"vibefs/internal/ipc"
	"vibefs/internal/launch"
	"vibefs/internal/refusal"
	"vibefs/internal/statedir"
)

// Scan takes in what other programs wrote to a session's directory.
func (c *Client) Scan(ctx context.Context, request ipc.Scan) (ipc.Scanned, error) {
	return callChanging(ctx, c, request.VibeID, "Scanning", request)
}

// Check verifies all stored state. If a repair needs the daemon to restart, it
// restarts it and checks again.
func (c *Client) Check(ctx context.Context, request ipc.Check) (ipc.Checked, error) {
	first, err := call(ctx, c, "Checking", request)
	if err != nil || !first.NeedsRestart {
		return first, err
	}
	if err := c.restart(ctx); err != nil {
		return first, err
	}
	second, err := call(ctx, c, "Checking again", request)
	if second.NeedsRestart {
		second.Problems = append(second.Problems, ipc.Problem{Message: "the metastore is still damaged after it was rebuilt; the disk may be failing"})
	}
	second.Repaired = slices.Concat([]ipc.Problem{}, first.Repaired, second.Repaired)
	return second, err
}

// Collect frees the space that no session needs.
func (c *Client) Collect(ctx context.Context, request ipc.Collect) (ipc.Collected, error) {
	return call(ctx, c, "Collecting", request)
}

// FlushMetastore makes the daemon write its pending rows, for a caller that is
// about to read the metastore. With no daemon to reach, it does nothing.
func (c *Client) FlushMetastore(ctx context.Context) error {
	conn, err := c.connectUnlessStopped(ctx)
	if err != nil {
		return nil
	}
	defer func() { _ = conn.Close() }()
	_, err = callOn(ctx, c, conn, "Flushing the metastore", ipc.FlushMetastore{})
	return err
}

// Purge closes every session, with its teardown, and stops the daemon. Then it deletes the state, while no
// other daemon can start. As for [Client.Unmount], the working directory must be in
// no mount.
func (c *Client) Purge(ctx context.Context, request ipc.Purge, hooks HookOptions) (ipc.Purged, error) {
	repo, err := c.repository()
	if err == nil && repo.covered().Checkout != "" {
		err = refusal.Errorf("a session is in place of the checkout here; run `vibe purge` outside its view")
	}
	if err == nil {
		err = c.runTeardown(ctx, repo.Layout.SessionIDs(), request.Force, hooks)
	}
	if err != nil {
		return ipc.Purged{}, err
	}
	conn, err := c.acquire(ctx)
	if err != nil {
		return ipc.Purged{}, err
	}
	defer func() { _ = conn.Close() }()
	c.flushAll(ctx, conn)
	if err := ctx.Err(); err != nil {
		return ipc.Purged{}, err
	}

	ctx = context.WithoutCancel(ctx)
	defer c.hooks.Uninterruptible()()
	reply, err := callOn(ctx, c, conn, "Closing the sessions", request)
	if err != nil {
		return reply, err
	}
	c.Close()
	defer c.hooks.Progress("Deleting the state")()
	if err := awaitExit(ctx, repo.Layout); err != nil {
		return reply, err
	}
	lock, err := launch.TryLock(repo.Layout, os.O_CREATE)
	if err != nil {
		return reply, fmt.Errorf("another command has started the daemon again; run `vibe purge` once more: %w", err)
	}
	defer lock.Close()
	return reply, statedir.Purge(repo.Layout, string(reply.WorkTree))
}
