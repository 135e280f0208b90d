package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	"vibefs/internal/mount"
)

// The functions here change how a session is served, with its service lock held.
// A record asks for a mount before it is made and until it is gone, so after a
// crash there is no mount that the next server does not know of.

func mountRequest(options ipc.MountOptions) mount.Request {
	return mount.Request{Transport: string(options.Transport), Point: string(options.MountPoint), AllowOther: options.AllowOther, View: options.View}
}

// planMount changes nothing and needs no lock, so it can run before a session is created.
func (d *daemon) planMount(ctx context.Context, options ipc.MountOptions) (mount.Plan, error) {
	settings, err := d.sessions.Settings(ctx)
	if err != nil {
		return mount.Plan{}, err
	}
	if d.wantsView(ctx, options) {
		return d.planMountForView(options)
	}
	request := mountRequest(options)
	request.Transport = cmp.Or(request.Transport, settings.Mount)
	plan, err := d.mounts.Plan(request)
	if kept, covered := d.sessions.Covered(plan.Spec.Point); covered { // It may exist only for a fork's sake.
		plan.Spec.Made = plan.Spec.Made || kept.Made
	}
	return plan, err
}

// serveSession exports a session and mounts it as planned, which its record
// says already.
func (d *daemon) serveSession(ctx context.Context, id string, plan mount.Plan) (ipc.Session, error) {
	record, err := d.sessions.Record(id)
	if err == nil {
		err = errors.Join(d.exports.Add(id, record.Secret), d.openSandboxSocket(id))
	}
	if err != nil {
		return ipc.Session{}, err
	}
	warnings := d.mounts.Warnings(plan.Spec, d.sessions.Repo().MainWorkTree())
	if settings, err := d.sessions.Settings(ctx); err == nil && settings.Listen != d.listenSetting {
		warnings = append(warnings, "vibe.listen has changed since the daemon started; `vibe daemon restart` applies it")
	}
	if d.mounts.Get(id) == nil {
		if err := d.mounts.LeaveOverlay(id); err != nil {
			return ipc.Session{}, err
		}
		stale, err := d.sessions.Relocate(ctx, id)
		if err != nil {
			return ipc.Session{}, err
		}
		warnings = append(warnings, stale...)
		if err := d.sessions.PlaceArtifacts(ctx, id, d.mounts.SlowForBuilds(plan.Spec)); err != nil {
			warnings = append(warnings, fmt.Sprintf("build directories are not as vibe.artifacts asks: %v", err))
		}
		if plan.Spec.WantsMount() {
			store := func(spec mount.Spec) error { return d.recordMount(id, lifecycle.Mount(spec)) }
			if err := d.mounts.MountPlan(ctx, id, plan, store); err != nil {
				return ipc.Session{}, err
			}
		}
	}
	served := d.describe(record)
	if !plan.Spec.WantsMount() {
		d.addExport(&served)
	}
	served.Warnings = warnings
	return served, nil
}

func (d *daemon) recordMount(id string, want lifecycle.Mount) error {
	return d.sessions.Update(id, func(r *lifecycle.Record) { r.Mount = want })
}

// mountExisting serves a session that is not mounted. With no mount point in the
// plan, it goes back to where it last was.
func (d *daemon) mountExisting(ctx context.Context, before lifecycle.Record, plan mount.Plan) (ipc.Session, error) {
	id := before.ID
	if plan.Spec.Point == "" {
		plan.Spec.Point, plan.Spec.Made = before.Mount.Point, before.Mount.Made
	}
	d.mounts.ReleasePoint(id, mount.Spec(before.Mount))
	if err := d.sessions.Update(id, func(r *lifecycle.Record) { r.Exported, r.Mount = true, lifecycle.Mount(plan.Spec) }); err != nil {
		return ipc.Session{}, err
	}
	served, err := d.serveSession(ctx, id, plan)
	if err != nil {
		err = errors.Join(err, d.recordMount(id, before.Mount))
	}
	return served, err
}

// alreadyMounted answers a request to mount a session that is mounted.
func (d *daemon) alreadyMounted(ctx context.Context, record lifecycle.Record, m *mount.Mount, options ipc.MountOptions) (ipc.Session, error) {
	if options == (ipc.MountOptions{Transport: ipc.TransportNone}) {
		return d.serveSession(ctx, m.ID, mount.Plan{})
	}
	if err := m.Satisfies(mountRequest(options)); err != nil {
		return ipc.Session{}, err
	}
	return d.applyView(ctx, d.describe(record), options)
}

// unmount unmounts a session, and records that it is to stay so.
func (d *daemon) unmount(id string, force bool) error {
	record, err := d.sessions.Record(id)
	if err == nil {
		err = d.mounts.Unmount(id, force)
	}
	if err != nil {
		return err
	}
	d.mounts.ReleasePoint(id, mount.Spec(record.Mount))
	if err := d.sessions.Update(id, func(r *lifecycle.Record) { r.Mount.Transport, r.Mount.AllowOther = "", false }); err != nil {
		return fmt.Errorf("%s is unmounted, but the daemon's next start will mount it again: %w", id, err)
	}
	return nil
}
