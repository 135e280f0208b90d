package daemon

import (
	"context"
	"errors"

	"vibefs/internal/gitstate"
	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	"vibefs/internal/mount"
)

// close unmounts and deletes a session. The caller holds its service lock.
//
// It checks for unpromoted work twice. The first check keeps a refused close from
// unmounting anything. Only the second can be trusted, since by then nothing can write.
func (d *daemon) close(ctx context.Context, q ipc.Close) (reply ipc.Closed, err error) {
	id, force := q.VibeID, q.Force
	record, err := d.sessions.Record(id)
	if err == nil && !force {
		err = d.sessions.CheckClose(ctx, id)
	}
	if err != nil {
		return reply, err
	}
	if force { // It would take long to fold and sync all that an overlay has, only to delete it.
		undo := d.mounts.Abandon(id)
		defer func() {
			if _, gone := d.sessions.Record(id); gone == nil {
				undo()
			}
		}()
	}
	wasMounted := d.mounts.Get(id) != nil
	if err := d.mounts.Unmount(id, force); err != nil {
		return reply, err
	}
	if err := d.mounts.LeaveOverlay(id); err != nil && !force {
		return reply, err
	}
	d.exports.Remove(id)
	defer d.sessions.LockExclusive(id)()
	if !force {
		err = d.sessions.CheckClose(ctx, id)
	}
	var left gitstate.Leftovers
	if err == nil {
		left, err = d.sessions.KeepLeftovers(ctx, id, force)
	}
	if err != nil {
		return reply, errors.Join(err, d.serveAgain(ctx, record, wasMounted))
	}
	reply = ipc.Closed{VibeID: id, Warnings: left.Warnings}
	if q.MergedInto != "" {
		reply.Warnings = append(reply.Warnings, d.sessions.DeleteMergedRefs(ctx, id, q.MergedInto)...)
	}
	for _, c := range left.Abandoned {
		reply.Abandoned = append(reply.Abandoned, ipc.AbandonedCommit{VibeID: id, Commit: c.Commit.String(), Subject: c.Subject})
	}
	d.mounts.ReleasePoint(id, mount.Spec(record.Mount))
	d.mounts.Forget(id)
	d.closeSandboxSocket(id)
	defer d.releaseCovers(record)
	return reply, d.sessions.Remove(ctx, id)
}

// serveAgain undoes the unmount and unexport of a close that the second check refused.
func (d *daemon) serveAgain(ctx context.Context, record lifecycle.Record, wasMounted bool) error {
	if !record.Exported {
		return nil
	}
	if err := d.exports.Add(record.ID, record.Secret); err != nil || !wasMounted {
		return err
	}
	return d.mounts.Mount(ctx, record.ID, mount.Spec(record.Mount))
}

// discard removes a new session that could not be served. Its mount point is
// left alone, as that may be what was wrong.
func (d *daemon) discard(ctx context.Context, id string) error {
	d.exports.Remove(id)
	d.mounts.Forget(id)
	d.closeSandboxSocket(id)
	defer d.sessions.LockExclusive(id)()
	if err := d.sessions.Remove(ctx, id); !errors.Is(err, lifecycle.ErrNoSession) {
		return err
	}
	return nil
}
