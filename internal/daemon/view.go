package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"vibefs/internal/ipc"
	"vibefs/internal/mount"
)

// The functions here give [ipc.MountOptions.View] its meaning.

// wantsView reports whether a session is to be put on the overlay for a private view.
func (d *daemon) wantsView(ctx context.Context, options ipc.MountOptions) bool {
	if !options.View {
		return false
	}
	settings, _ := d.sessions.Settings(ctx) // A bad value has its default.
	transport := cmp.Or(options.Transport, ipc.Transport(settings.Mount))
	return transport != ipc.TransportFUSE && transport != ipc.TransportNFS
}

// planMountForView plans the plain mount that shows a session outside its views.
func (d *daemon) planMountForView(options ipc.MountOptions) (mount.Plan, error) {
	request := mountRequest(options)
	missing := d.mounts.ViewAvailable()
	switch {
	case missing == nil: // NFS would show the session later, and take its build directories off the overlay.
		request.Transport = string(ipc.TransportFUSE)
	case options.Transport == ipc.TransportOverlay:
		return mount.Plan{}, missing
	default:
		request.Transport = string(ipc.TransportAuto)
	}
	plan, err := d.mounts.Plan(request)
	plan.OverlayFollows = missing == nil
	return plan, err
}

// applyView puts a session that has been served on the overlay, or takes it off that, as options
// ask. The caller holds its service lock.
func (d *daemon) applyView(ctx context.Context, served ipc.Session, options ipc.MountOptions) (ipc.Session, error) {
	var err error
	switch {
	case d.wantsView(ctx, options):
		err = d.mounts.Layer(served.VibeID, ipc.ClientPID(ctx))
		if err != nil && (options.Transport != ipc.TransportOverlay || errors.Is(err, mount.ErrMountInUse)) {
			served.Warnings = append(served.Warnings, fmt.Sprintf("%s runs on its plain %s mount: %s",
				served.VibeID, strings.ToUpper(string(served.Transport)), strings.ReplaceAll(err.Error(), "\n", "; ")))
			err = nil
		}
	case options.View && options.Transport != "":
		err = d.mounts.Unlayer(served.VibeID)
	}
	if m := d.mounts.Get(served.VibeID); m != nil && options.View {
		served.Transport, served.View = ipc.Transport(m.Transport()), m.InView()
	}
	return served, err
}

func (d *daemon) openView(_ context.Context, q ipc.OpenView) (ipc.ViewOpened, error) {
	defer d.sessions.LockService(q.VibeID)()
	if _, err := d.sessions.Record(q.VibeID); err != nil {
		return ipc.ViewOpened{}, err
	}
	if m := d.mounts.Get(q.VibeID); q.Optional && m != nil && !m.InView() {
		return ipc.ViewOpened{MountPoint: ipc.Path(m.Point)}, nil
	}
	v, err := d.mounts.OpenView(q.VibeID)
	return ipc.ViewOpened{Socket: ipc.Path(v.Socket), MountPoint: ipc.Path(v.Point)}, err
}
