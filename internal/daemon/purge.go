package daemon

import (
	"context"
	"errors"
	"fmt"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	"vibefs/internal/lifecycle/refs"
	"vibefs/internal/refusal"
)

// purge is the daemon's half of a purge: it closes every session, and stops.
func (d *daemon) purge(ctx context.Context, q ipc.Purge) (ipc.Purged, error) {
	reply := ipc.Purged{WorkTree: ipc.Path(d.sessions.Repo().MainWorkTree()), Closed: []string{}}
	if !q.Force {
		if err := errors.Join(d.sessions.CheckPurge(ctx, q.Refs), d.refuseMountsInUse()); err != nil {
			return reply, err
		}
	}
	for _, record := range d.sessions.Records() {
		unlock := d.sessions.LockService(record.ID)
		closed, err := d.close(ctx, ipc.Close{VibeID: record.ID, Force: q.Force})
		unlock()
		if err != nil && !errors.Is(err, lifecycle.ErrNoSession) {
			return reply, fmt.Errorf("the purge stopped at %s: %w", record.ID, err)
		}
		reply.Closed = append(reply.Closed, record.ID)
		reply.Abandoned = append(reply.Abandoned, closed.Abandoned...)
		reply.Warnings = append(reply.Warnings, closed.Warnings...)
	}
	names, err := refs.List(ctx, d.sessions.Repo())
	reply.KeptRefs, reply.DeletedRefs = names, []string{}
	if err == nil && q.Refs {
		reply.KeptRefs, reply.DeletedRefs = []string{}, names
		err = refs.Delete(ctx, d.sessions.Repo(), names)
	}
	if err == nil {
		d.stop()
	}
	return reply, err
}

// refuseMountsInUse fails a purge before it has closed any session, if a busy mount
// would stop it half way.
func (d *daemon) refuseMountsInUse() (err error) {
	for _, m := range d.mounts.Busy() {
		err = errors.Join(err, refusal.Errorf("%s is in use by %s; leave or end that, or pass --force", m.Point, m.UsedBy))
	}
	return err
}
