package daemon

import (
	"context"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	"vibefs/internal/lifecycle/snapshot"
)

func (d *daemon) snapshotRoutes() []ipc.Route {
	return []ipc.Route{
		ipc.Handle(d.takeSnapshot), ipc.Handle(d.listSnapshots), ipc.Handle(d.deleteSnapshot),
		ipc.Handle(d.restore), ipc.Handle(d.fork),
	}
}

func (d *daemon) takeSnapshot(ctx context.Context, q ipc.TakeSnapshot) (ipc.SnapshotTaken, error) {
	defer d.sessions.LockShared(q.VibeID)()
	taken, err := d.sessions.Snapshot(ctx, q.VibeID, q.Name)
	return ipc.SnapshotTaken{VibeID: q.VibeID, Snapshot: describeSnapshot(taken)}, err
}

func describeSnapshot(s snapshot.Snapshot) ipc.Snapshot {
	return ipc.Snapshot{Name: s.Name, Created: s.Created.UTC(), Base: s.Base.String(), ReplacedBy: s.ReplacedBy}
}

func (d *daemon) listSnapshots(_ context.Context, q ipc.ListSnapshots) (ipc.Snapshots, error) {
	snapshots, unreadable, err := d.sessions.Snapshots(q.VibeID)
	reply := ipc.Snapshots{VibeID: q.VibeID, Snapshots: []ipc.Snapshot{}}
	for _, s := range snapshots {
		reply.Snapshots = append(reply.Snapshots, describeSnapshot(s))
	}
	for _, cause := range unreadable {
		reply.Warnings = append(reply.Warnings, cause.Error())
	}
	return reply, err
}

func (d *daemon) deleteSnapshot(ctx context.Context, q ipc.DeleteSnapshot) (ipc.SnapshotDeleted, error) {
	defer d.sessions.LockShared(q.VibeID)()
	return ipc.SnapshotDeleted{VibeID: q.VibeID, Name: q.Name}, d.sessions.DeleteSnapshot(ctx, q.VibeID, q.Name)
}

func (d *daemon) restore(ctx context.Context, q ipc.Restore) (ipc.Restored, error) {
	defer d.sessions.LockShared(q.VibeID)()
	undo, warnings, err := d.sessions.Restore(ctx, q.VibeID, q.Name)
	if err == nil {
		// Get mends .git, which the snapshot of an earlier release may lack.
		_, err = d.sessions.Get(ctx, q.VibeID)
	}
	return ipc.Restored{VibeID: q.VibeID, Name: q.Name, Undo: undo, Warnings: warnings}, err
}

func (d *daemon) fork(ctx context.Context, q ipc.Fork) (ipc.Session, error) {
	return d.create(ctx, q.MountOptions, func(want lifecycle.Mount) (string, []string, error) {
		defer d.sessions.LockShared(q.VibeID)()
		forked, err := d.sessions.Fork(ctx, lifecycle.ForkOptions{
			CanCover: d.mounts.CanCover, ForView: q.ForView,
			From: q.VibeID, ID: q.NewID, Snapshot: q.Snapshot, Branch: q.Branch, Exported: true, Mount: want, Sandbox: sandboxOf(q.Sandbox),
		})
		return q.NewID, forked.Warnings, err
	})
}
