package mcp

import (
	"context"
	"errors"

	"vibefs/internal/ipc"
)

type snapshotArgs struct {
	sessionArg
	Name string `json:"name,omitempty" jsonschema:"A name for the snapshot. Default: one is made up"`
	List bool   `json:"list,omitempty" jsonschema:"List the snapshots, oldest first, instead of taking one"`
	cursorArg
}

// snapshotResult is [ipc.SnapshotTaken] or [ipc.Snapshots].
type snapshotResult struct {
	VibeID string `json:"vibe_id"`
	*ipc.Snapshot
	Snapshots []ipc.Snapshot `json:"snapshots,omitzero"`
}

func snapshot(ctx context.Context, c *call, args snapshotArgs) (snapshotResult, error) {
	id, err := c.sessionID(args.sessionArg)
	switch {
	case err != nil:
		return snapshotResult{}, err
	case args.List && args.Name != "":
		return snapshotResult{}, errors.New("name is for taking a snapshot, and list takes none; leave one out")
	case args.List:
		listed, err := c.client.ListSnapshots(ctx, ipc.ListSnapshots{VibeID: id})
		c.warn(listed.Warnings...)
		return snapshotResult{VibeID: id, Snapshots: listed.Snapshots}, err
	case args.Cursor != "":
		return snapshotResult{}, errors.New("cursor continues a list; set list too")
	}
	taken, err := c.client.TakeSnapshot(ctx, ipc.TakeSnapshot{VibeID: id, Name: args.Name})
	return snapshotResult{VibeID: id, Snapshot: &taken.Snapshot}, err
}

type restoreArgs struct {
	sessionArg
	Name string `json:"name" jsonschema:"The snapshot"`
}

func restore(ctx context.Context, c *call, args restoreArgs) (ipc.Restored, error) {
	id, err := c.sessionID(args.sessionArg)
	if err != nil {
		return ipc.Restored{}, err
	}
	return c.client.Restore(ctx, ipc.Restore{VibeID: id, Name: args.Name})
}
