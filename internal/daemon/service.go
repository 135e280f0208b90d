package daemon

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	nfskernel "vibefs/internal/nfs/kernel"
)

// The functions here change how a session is served, with its service lock held.
// A record asks for a mount before it is made and until it is gone, so after a
// crash there is no mount that the next server does not know of.

// serveSession exports a session and mounts it as planned, which its record
// says already.
func (d *daemon) serveSession(ctx context.Context, id string, plan mountPlan) (ipc.Session, error) {
	record, err := d.sessions.Record(id)
	if err == nil {
		err = d.export(record)
	}
	if err != nil {
		return ipc.Session{}, err
	}
	warnings := d.planWarnings(ctx, plan)
	if d.mounts.get(id) == nil {
		if err := d.sessions.LinkArtifacts(ctx, id, string(transportOf(plan.want))); err != nil {
			warnings = append(warnings, fmt.Sprintf("build directories are not as vibe.artifacts asks: %v", err))
		}
		if plan.want.Transport != "" {
			if err := d.mountPlanned(ctx, id, plan); err != nil {
				return ipc.Session{}, err
			}
		}
	}
	served := d.describe(record)
	if plan.want.Transport == "" {
		d.revealExport(&served)
	}
	served.Warnings = warnings
	return served, nil
}

func transportOf(want lifecycle.Mount) ipc.Transport {
	if want.Transport == "" {
		return ipc.TransportNone
	}
	return ipc.Transport(want.Transport)
}

func (d *daemon) planWarnings(ctx context.Context, plan mountPlan) []string {
	var warnings []string
	if plan.want.Transport == "" {
		warnings = append(warnings, nfskernel.SecretWarning)
	}
	if plan.want.AllowOther && plan.want.Point == "" {
		warnings = append(warnings, "other users cannot reach the default mount point, which is in a private directory; give one with --mount-point")
	}
	if checkout := d.sessions.Repo().MainWorkTree(); checkout != "" && within(plan.want.Point, checkout) {
		warnings = append(warnings, "the mount point is inside the checkout, whose tools will crawl it; `git clean -ffd` there would delete the session's files")
	}
	if d.published != "" {
		warnings = append(warnings, nfskernel.ListenWarning)
	}
	if settings, err := d.sessions.Settings(ctx); err == nil && settings.Listen != d.listenSetting {
		warnings = append(warnings, "vibe.listen has changed since the daemon started; `vibe daemon restart` applies it")
	}
	return warnings
}

// attach serves a session that is not mounted. With no place given, it goes
// back to where it last was.
func (d *daemon) attach(ctx context.Context, before lifecycle.Record, plan mountPlan) (ipc.Session, error) {
	id := before.ID
	if plan.want.Point == "" {
		plan.want.Point, plan.want.Made = before.Mount.Point, before.Mount.Made
	}
	d.giveBackPoint(before)
	if err := d.sessions.Update(id, func(r *lifecycle.Record) { r.Exported, r.Mount = true, plan.want }); err != nil {
		return ipc.Session{}, err
	}
	served, err := d.serveSession(ctx, id, plan)
	if err != nil {
		err = errors.Join(err, d.sessions.Update(id, func(r *lifecycle.Record) { r.Mount = before.Mount }))
	}
	return served, err
}

// keepMount answers a request to mount a session that is mounted.
func (d *daemon) keepMount(ctx context.Context, record lifecycle.Record, m *mount, options ipc.MountOptions) (ipc.Session, error) {
	if options == (ipc.MountOptions{Transport: ipc.TransportNone}) {
		return d.serveSession(ctx, m.id, mountPlan{})
	}
	sameTransport := options.Transport == "" || options.Transport == ipc.TransportAuto || options.Transport == transportOf(m.want)
	samePoint := options.MountPoint == "" || slices.Contains([]string{m.point, m.want.Point}, filepath.Clean(string(options.MountPoint)))
	if !sameTransport || !samePoint || (options.AllowOther && !m.want.AllowOther) {
		return ipc.Session{}, fmt.Errorf("%s is already mounted in another way, over %s at %s; run `vibe unmount %s` first",
			m.id, m.want.Transport, m.point, m.id)
	}
	return d.describe(record), nil
}

// detach unmounts a session until it is asked for again.
func (d *daemon) detach(id string, force bool) error {
	record, err := d.sessions.Record(id)
	if err == nil {
		err = d.dismount(id, force)
	}
	if err != nil {
		return err
	}
	d.giveBackPoint(record)
	if err := d.sessions.Update(id, func(r *lifecycle.Record) { r.Mount.Transport, r.Mount.AllowOther = "", false }); err != nil {
		return fmt.Errorf("%s is unmounted, but the daemon's next start will mount it again: %w", id, err)
	}
	return nil
}

// giveBackPoint unseals the mount point of a session that is not mounted,
// unless another has moved in.
func (d *daemon) giveBackPoint(record lifecycle.Record) {
	point := d.wantedPoint(record.ID, record.Mount)
	if record.Mount.Transport != "" && d.mounts.checkOutside(point) == nil {
		vacate(point, record.Mount, false)
	}
}
