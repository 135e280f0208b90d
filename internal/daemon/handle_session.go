package daemon

import (
	"context"
	"errors"
	"fmt"

	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle"
	"vibefs/internal/mount"
)

func (d *daemon) sessionRoutes() []ipc.Route {
	return []ipc.Route{
		ipc.Handle(d.spawn), ipc.Handle(d.exportSession), ipc.Handle(d.unexportSession),
		ipc.Handle(d.mountSession), ipc.Handle(d.unmountSession), ipc.Handle(d.closeSession), ipc.Handle(d.confine),
		ipc.Handle(d.getSession), ipc.Handle(d.listSessions), ipc.Handle(d.openView),
		ipc.Handle(d.locateHook), ipc.Handle(d.getHooks), ipc.Handle(d.getSandboxSettings), ipc.Handle(d.checkClose),
	}
}

func (d *daemon) spawn(ctx context.Context, q ipc.Spawn) (ipc.Session, error) {
	if err := d.mounts.CheckOutside(string(q.WorkTree)); err != nil {
		return ipc.Session{}, fmt.Errorf("cannot spawn from this work tree: %w", err)
	}
	return d.create(ctx, q.MountOptions, func(want lifecycle.Mount) (string, []string, error) {
		options := lifecycle.SpawnOptions{
			ID: q.VibeID, From: q.From, Branch: q.Branch, GitDir: string(q.GitDir), WorkTree: string(q.WorkTree),
			Dirty: q.Dirty, InPlace: q.InPlace, Umask: d.umask, Exported: true, Mount: want,
			ShareLayer: want.Transport == string(ipc.TransportOverlay) || d.wantsView(ctx, q.MountOptions),
			Sandbox:    sandboxOf(q.Sandbox),
		}
		if q.Umask != nil {
			options.Umask = *q.Umask & 0o777
		}
		spawned, err := d.sessions.Spawn(ctx, options)
		if err != nil {
			return "", nil, err
		}
		return spawned.ID, spawned.Warnings, nil
	})
}

// create has build make a session whose record is exported and wants the given
// mount, and then serves it. If that fails, the session is removed again.
func (d *daemon) create(ctx context.Context, options ipc.MountOptions, build func(want lifecycle.Mount) (id string, warnings []string, err error)) (ipc.Session, error) {
	plan, err := d.planMount(ctx, options)
	if err != nil {
		return ipc.Session{}, err
	}
	id, warnings, err := build(lifecycle.Mount(plan.Spec))
	if err != nil {
		return ipc.Session{}, err
	}
	defer d.sessions.LockService(id)()
	if record, err := d.sessions.Record(id); err == nil { // vibe.mountRoot may have given it a mount point.
		plan.Spec.Point, plan.Spec.Made = record.Mount.Point, record.Mount.Made
	}
	served, err := d.serveSession(ctx, id, plan)
	if err == nil {
		if served, err = d.applyView(ctx, served, options); err != nil {
			err = errors.Join(err, d.unmount(id, true))
		}
	}
	if err != nil {
		return ipc.Session{}, errors.Join(err, d.discard(ctx, id))
	}
	served.Warnings = append(warnings, served.Warnings...)
	return served, nil
}

func (d *daemon) exportSession(ctx context.Context, q ipc.ExportSession) (ipc.SessionExported, error) {
	if err := layout.ValidateID(q.VibeID); err != nil {
		return ipc.SessionExported{}, err
	}
	defer d.sessions.LockService(q.VibeID)()
	err := d.sessions.Update(q.VibeID, func(r *lifecycle.Record) { r.Exported = true })
	if errors.Is(err, lifecycle.ErrNoSession) {
		_, err = d.sessions.Spawn(ctx, lifecycle.SpawnOptions{ID: q.VibeID, Umask: d.umask, Exported: true})
	}
	if err != nil {
		return ipc.SessionExported{}, err
	}
	served, err := d.serveSession(ctx, q.VibeID, mount.Plan{})
	return ipc.SessionExported{VibeID: served.VibeID, NFSPort: served.NFSPort, MountPoint: served.MountPoint, NFSExport: served.NFSExport}, err
}

func (d *daemon) unexportSession(_ context.Context, q ipc.UnexportSession) (ipc.SessionUnexported, error) {
	defer d.sessions.LockService(q.VibeID)()
	err := d.unmount(q.VibeID, false)
	if err == nil {
		err = d.sessions.Update(q.VibeID, func(r *lifecycle.Record) { r.Exported = false })
	}
	if err != nil {
		return ipc.SessionUnexported{}, err
	}
	d.exports.Remove(q.VibeID)
	return ipc.SessionUnexported{VibeID: q.VibeID}, nil
}

func (d *daemon) mountSession(ctx context.Context, q ipc.Mount) (ipc.Session, error) {
	defer d.sessions.LockService(q.VibeID)()
	record, err := d.sessions.Record(q.VibeID)
	if err != nil {
		return ipc.Session{}, err
	}
	if m := d.mounts.Live(q.VibeID); m != nil {
		return d.alreadyMounted(ctx, record, m, q.MountOptions)
	}
	plan, err := d.planMount(ctx, q.MountOptions)
	if err != nil {
		return ipc.Session{}, err
	}
	served, err := d.mountExisting(ctx, record, plan)
	if err != nil {
		return served, err
	}
	return d.applyView(ctx, served, q.MountOptions)
}

func (d *daemon) unmountSession(_ context.Context, q ipc.Unmount) (ipc.Unmounted, error) {
	defer d.sessions.LockService(q.VibeID)()
	return ipc.Unmounted{VibeID: q.VibeID}, d.unmount(q.VibeID, q.Force)
}

func (d *daemon) closeSession(ctx context.Context, q ipc.Close) (ipc.Closed, error) {
	defer d.sessions.LockService(q.VibeID)()
	return d.close(ctx, q)
}
