package daemon

import (
	"context"
	"errors"

	"vibefs/internal/lifecycle"
)

// close unmounts and deletes a session. The caller holds its service lock.
//
// Unpromoted work is looked for twice. The first look spares a refused session
// any disturbance. Only the second can be trusted, since by then nothing can
// write.
func (d *daemon) close(ctx context.Context, id string, force bool) error {
	record, err := d.sessions.Record(id)
	if err == nil && !force {
		err = d.sessions.CheckClose(ctx, id)
	}
	if err != nil {
		return err
	}
	wasMounted := d.mounts.get(id) != nil
	if err := d.dismount(id, force); err != nil {
		return err
	}
	d.nfs.Unexport(id)
	defer d.locks.exclude(id)()
	if !force {
		if err := d.sessions.CheckClose(ctx, id); err != nil {
			return errors.Join(err, d.reinstate(ctx, record, wasMounted))
		}
	}
	d.giveBackPoint(record)
	d.locks.announceClosed(id)
	return d.sessions.Remove(ctx, id)
}

// reinstate serves a session again after a close that was refused late.
func (d *daemon) reinstate(ctx context.Context, record lifecycle.Record, wasMounted bool) error {
	if !record.Exported {
		return nil
	}
	if err := d.export(record); err != nil || !wasMounted {
		return err
	}
	return d.mount(ctx, record.ID, record.Mount)
}

// discard removes a new session that could not be served. Its mount point is
// left alone, as that may be what was wrong.
func (d *daemon) discard(ctx context.Context, id string) error {
	d.nfs.Unexport(id)
	defer d.locks.exclude(id)()
	if err := d.sessions.Remove(ctx, id); !errors.Is(err, lifecycle.ErrNoSession) {
		return err
	}
	return nil
}
