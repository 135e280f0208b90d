package daemon

import (
	"context"
	"errors"

	"vibefs/internal/lifecycle"
	"vibefs/internal/mount"
)

// close unmounts and deletes a session. The caller holds its service lock.
//
// It checks for unpromoted work twice. The first check keeps a refused close from
// unmounting anything. Only the second can be trusted, since by then nothing can write.
func (d *daemon) close(ctx context.Context, id string, force bool) error {
	record, err := d.sessions.Record(id)
	if err == nil && !force {
		err = d.sessions.CheckClose(ctx, id)
	}
	if err != nil {
		return err
	}
	wasMounted := d.mounts.Get(id) != nil
	if err := d.mounts.Unmount(id, force); err != nil {
		return err
	}
	d.exports.Remove(id)
	defer d.sessions.LockExclusive(id)()
	if !force {
		if err := d.sessions.CheckClose(ctx, id); err != nil {
			return errors.Join(err, d.serveAgain(ctx, record, wasMounted))
		}
	}
	d.mounts.ReleasePoint(id, mount.Spec(record.Mount))
	return d.sessions.Remove(ctx, id)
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
	defer d.sessions.LockExclusive(id)()
	if err := d.sessions.Remove(ctx, id); !errors.Is(err, lifecycle.ErrNoSession) {
		return err
	}
	return nil
}
