package daemon

import (
	"context"
	"errors"
	"fmt"

	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	"vibefs/internal/nfs"
	nfskernel "vibefs/internal/nfs/kernel"
)

// restoreService makes the exports and mounts agree with the records. A session
// that cannot be served is reported, and does not hold up the others.
func (d *daemon) restoreService(ctx context.Context, settings lifecycle.Settings, inherited *inheritance) error {
	last := d.lastNFSIdentity()
	if err := d.startNFS(last.Port, settings.Listen); err != nil {
		return err
	}
	sameServer := d.nfsIdentity() == last
	d.restoreMounts(ctx, inherited, sameServer)
	if last.Port != 0 && last.Port != d.nfs.Port() && d.nfs.ExportCount() > 0 {
		d.notify(fmt.Sprintf("the NFS port %d was taken, and is now %d; mounts that you made yourself must be made again", last.Port, d.nfs.Port()))
	}
	// It is stored last, so that a crash cannot make stale mounts look current.
	if !sameServer {
		if err := d.storeNFSIdentity(); err != nil {
			d.log.Warn("cannot store the NFS port", "error", err)
		}
	}
	return nil
}

func (d *daemon) startNFS(lastPort int, listen string) error {
	listener, err := d.listenNFS(lastPort)
	if err != nil {
		return err
	}
	d.nfs = nfs.NewServer(listener, nfs.Options{Log: d.log, Observe: d.timings.nfs.observe})
	for _, record := range d.sessions.Records() {
		if !record.Exported {
			continue
		}
		if err := d.export(record); err != nil {
			d.notify(fmt.Sprintf("cannot export %s: %v", record.ID, err))
		}
	}
	d.nfs.Start()
	d.publish(listen)
	return nil
}

// publish serves other hosts too, if vibe.listen says so.
func (d *daemon) publish(listen string) {
	if d.listenSetting = listen; listen == "" {
		return
	}
	address, err := d.nfs.Publish(listen)
	if err != nil {
		d.notify(fmt.Sprintf("%v, and run `vibe daemon restart`", err))
		return
	}
	d.published = address
	d.log.Warn(nfskernel.ListenWarning, "address", address)
}

func (d *daemon) restoreMounts(ctx context.Context, inherited *inheritance, sameServer bool) {
	inParallel(d.sessions.Records(), func(_ int, record lifecycle.Record) {
		if record.Mount.Transport == "" {
			return
		}
		if err := d.restoreMount(ctx, record, inherited, sameServer); err != nil {
			d.notify(remountNotice(record.ID, err))
		}
	})
	for id := range inherited.byID {
		if err := d.abandon(id, inherited.take(id)); err != nil {
			d.log.Warn("cannot clear a mount that no session wants", "session", id, "error", err)
		}
	}
}

// restoreMount keeps the mount that is there if it still works, so that the
// processes in it go on. Otherwise it clears that one and makes another.
func (d *daemon) restoreMount(ctx context.Context, record lifecycle.Record, inherited *inheritance, sameServer bool) error {
	id, want := record.ID, record.Mount
	defer d.locks.lockService(id)()
	_, openErr := d.sessions.Get(ctx, id) // resumes a FUSE mount, if it can
	left := inherited.take(id)
	if left != nil && left.server != nil {
		return d.addMount(ctx, &mount{id: id, point: left.point, want: want, server: left.server}, func(*mount) error { return nil })
	}
	point, err := d.realPoint(id, want)
	if err != nil {
		if left != nil { // or its users would wait for a server for ever
			err = errors.Join(err, d.abandon(id, left))
		}
		return err
	}
	if want.Transport == string(ipc.TransportNFS) {
		port, mounted := nfskernel.Mounted(point)
		if mounted && openErr == nil && sameServer && port == d.nfs.Port() {
			return d.addMount(ctx, &mount{id: id, point: point, want: want}, func(m *mount) error { d.holdNFSMount(m); return nil })
		}
		if mounted {
			left = &leftMount{point: point}
		}
	}
	if left != nil {
		if err := d.abandon(id, left); err != nil {
			return err
		}
	}
	if openErr != nil {
		_ = clearDeadMounts(point) // the session's damage is the news
		return openErr
	}
	return d.mount(ctx, id, want)
}

func remountNotice(id string, err error) string {
	return fmt.Sprintf("%s is not mounted: %v; when that is mended, run `vibe mount %s`", id, err, id)
}
