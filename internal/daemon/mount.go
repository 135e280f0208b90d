package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"

	"vibefs/internal/daemon/supervisor"
	"vibefs/internal/fuse"
	fusekernel "vibefs/internal/fuse/kernel"
	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	"vibefs/internal/session"
)

// mount puts an exported session on its mount point. The caller holds the
// session's service lock.
func (d *daemon) mount(ctx context.Context, id string, want lifecycle.Mount) error {
	point, err := d.realPoint(id, want)
	if err != nil {
		return err
	}
	return d.addMount(ctx, &mount{id: id, point: point, want: want}, func(m *mount) error {
		bare, err := openBarePoint(point)
		if err != nil {
			return err
		}
		defer func() { _ = bare.Close() }()
		unseal(bare) // fusermount3 insists on a directory that the user can write
		if want.Transport == string(ipc.TransportNFS) {
			err = d.mountNFS(ctx, m)
		} else {
			err = d.mountFUSE(m)
		}
		if err != nil {
			vacate(point, want, false)
			return err
		}
		seal(bare)
		return nil
	})
}

// addMount enters m in the set, if establish succeeds in making it real.
func (d *daemon) addMount(ctx context.Context, m *mount, establish func(*mount) error) error {
	s, err := d.sessions.Get(ctx, m.id)
	if err != nil {
		return err
	}
	m.files = s.Files
	if err := d.mounts.reserve(m.id, m.point); err != nil {
		return err
	}
	if err := establish(m); err != nil {
		d.mounts.remove(m.id, m.point)
		return err
	}
	d.mounts.add(m)
	s.Git.Mounted(m.point)
	if m.server != nil {
		go d.awaitDisconnection(m)
	}
	d.log.Info("mounted", "session", m.id, "transport", m.want.Transport, "point", m.point)
	return nil
}

func (d *daemon) mountNFS(ctx context.Context, m *mount) error {
	if err := d.nfs.Mount(ctx, m.id, m.point, m.want.AllowOther); err != nil {
		return err
	}
	d.holdNFSMount(m)
	return nil
}

// holdNFSMount lets a supervisor that gives up find the mount. There is no
// descriptor to keep, so any will do.
func (d *daemon) holdNFSMount(m *mount) {
	d.hold(supervisor.Held{Name: heldName(m.id, partNFS), State: []byte(m.point), File: os.Stdin})
}

func (d *daemon) mountFUSE(m *mount) error {
	conn, err := fuse.Mount(m.point, fuse.MountOptions{Source: m.id, AllowOther: m.want.AllowOther})
	if err != nil {
		return err
	}
	d.hold(supervisor.Held{Name: heldName(m.id, partDevice), State: []byte(m.point), File: conn.Device})
	d.hold(supervisor.Held{Name: heldName(m.id, partMemory), State: []byte(m.point), File: conn.Memory})
	if m.server, err = d.serveFUSE(m.id, conn, m.files); err != nil {
		d.dropHeld(m.id)
		return errors.Join(fmt.Errorf("serve the mount: %w", err), fusekernel.Detach(m.point))
	}
	return nil
}

func (d *daemon) serveFUSE(id string, conn fuse.Conn, files *session.FS) (*fuse.Server, error) {
	return fuse.Serve(conn, files, fuse.Options{Log: d.log.With("session", id), Observe: d.timings.fuse.observe})
}

// mountPlanned mounts a session whose record has the plan already.
func (d *daemon) mountPlanned(ctx context.Context, id string, plan mountPlan) error {
	err := d.mount(ctx, id, plan.want)
	if err == nil || !plan.auto || plan.want.Transport != string(ipc.TransportNFS) || fusekernel.Available() != nil {
		return err
	}
	d.log.Warn("cannot mount over NFS; trying FUSE", "session", id, "error", err)
	plan.want.Transport = string(ipc.TransportFUSE)
	if err := d.sessions.Update(id, func(r *lifecycle.Record) { r.Mount = plan.want }); err != nil {
		return err
	}
	return d.mount(ctx, id, plan.want)
}
