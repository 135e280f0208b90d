package client

import (
	"context"

	"vibefs/internal/ipc"
	"vibefs/internal/layout"
)

// TakeSnapshot saves a session's whole state.
func (c *Client) TakeSnapshot(ctx context.Context, request ipc.TakeSnapshot) (ipc.SnapshotTaken, error) {
	return callFlushed(ctx, c, request.VibeID, "Saving", request)
}

// ListSnapshots lists a session's snapshots.
func (c *Client) ListSnapshots(ctx context.Context, request ipc.ListSnapshots) (ipc.Snapshots, error) {
	return call(ctx, c, "Listing", request)
}

// DeleteSnapshot deletes a snapshot.
func (c *Client) DeleteSnapshot(ctx context.Context, request ipc.DeleteSnapshot) (ipc.SnapshotDeleted, error) {
	return call(ctx, c, "Deleting", request)
}

// Restore returns a session to a snapshot.
func (c *Client) Restore(ctx context.Context, request ipc.Restore) (ipc.Restored, error) {
	return callChanging(ctx, c, request.VibeID, "Restoring", request)
}

// Fork creates a session with the state of another, and mounts it.
func (c *Client) Fork(ctx context.Context, request ipc.Fork) (ipc.Session, error) {
	if err := resolveMountPoint(&request.MountOptions); err != nil {
		return ipc.Session{}, err
	}
	// The daemon checks too, but wrong usage should not start one.
	if err := layout.ValidateID(request.NewID); err != nil {
		return ipc.Session{}, err
	}
	return callFlushed(ctx, c, request.VibeID, "Forking", request)
}
