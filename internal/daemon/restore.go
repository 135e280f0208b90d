package daemon

import (
	"context"
	"maps"
	"slices"

	"vibefs/internal/lifecycle"
	"vibefs/internal/mount"
	"vibefs/internal/session"
)

// restoreService makes the exports and mounts agree with the records. A session
// that cannot be served is reported, and does not hold up the others.
func (d *daemon) restoreService(ctx context.Context) (err error) {
	if d.exports, err = d.mounts.Start(mountedSessions{d.sessions, d.mounts}); err != nil {
		return err
	}
	d.restoreExports()
	inParallel(d.sessions.Records(), func(_ int, record lifecycle.Record) {
		if spec := mount.Spec(record.Mount); spec.WantsMount() {
			defer d.sessions.LockService(record.ID)()
			if _, err := d.sessions.Relocate(ctx, record.ID); err != nil { // A live mount must go on all the same.
				d.sessions.Notices().Addf("%v", err)
			}
			d.mounts.Restore(ctx, record.ID, spec)
		} else if session.WasLayered(d.sessions.Layout().Meta(record.ID)) { // Opening it has it folded until its overlay is gone.
			if _, err := d.sessions.Get(ctx, record.ID); err != nil {
				d.sessions.Notices().Addf("%v", err)
			}
		}
	})
	d.mounts.DetachUnrestored()
	d.sessions.FollowRefs(func() []string { return slices.Collect(maps.Keys(d.mounts.Processes(0))) })
	if previous, port := d.exports.PreviousPort(), d.exports.Port(); previous != 0 && previous != port && d.exports.Len() > 0 {
		d.sessions.Notices().Addf("the NFS port %d was taken, and is now %d; mounts that you made yourself must be made again", previous, port)
	}
	if err := d.exports.SaveIdentity(); err != nil {
		d.log.Warn("cannot store the NFS port", "error", err)
	}
	return nil
}

func (d *daemon) restoreExports() {
	for _, record := range d.sessions.Records() {
		if !record.Exported {
			continue
		}
		if err := d.exports.Add(record.ID, record.Secret); err != nil {
			d.sessions.Notices().Addf("cannot export %s: %v", record.ID, err)
		}
	}
	d.exports.Serve()
	if d.listenSetting == "" {
		return
	}
	if err := d.exports.Publish(d.listenSetting); err != nil {
		d.sessions.Notices().Addf("%v, and run `vibe daemon restart`", err)
	}
}
