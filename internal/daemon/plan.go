package daemon

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"unicode/utf8"

	fusekernel "vibefs/internal/fuse/kernel"
	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	nfskernel "vibefs/internal/nfs/kernel"
	"vibefs/internal/refusal"
)

// A mountPlan is a request's options, checked and made definite.
type mountPlan struct {
	// want has no transport if the session is only to be exported.
	want lifecycle.Mount
	// auto lets FUSE stand in if the NFS mount fails.
	auto bool
}

// planMount changes nothing, so it can run before a session is created.
func (d *daemon) planMount(ctx context.Context, options ipc.MountOptions) (mountPlan, error) {
	settings, err := d.sessions.Settings(ctx)
	if err != nil {
		return mountPlan{}, err
	}
	asked := cmp.Or(options.Transport, ipc.Transport(settings.Mount), ipc.TransportAuto)
	transport, err := chooseTransport(asked)
	if err != nil {
		return mountPlan{}, err
	}
	if transport == ipc.TransportNone {
		if options.MountPoint != "" || options.AllowOther {
			return mountPlan{}, refusal.Usagef("--mount none mounts nothing, so --mount-point and --allow-other do not apply")
		}
		return mountPlan{}, nil
	}
	plan := mountPlan{auto: asked == ipc.TransportAuto, want: lifecycle.Mount{Transport: string(transport), AllowOther: options.AllowOther}}
	if options.MountPoint != "" {
		plan.want.Point = filepath.Clean(string(options.MountPoint))
		if err := d.checkPoint(plan.want.Point); err != nil {
			return mountPlan{}, err
		}
		plan.want.Made = !exists(plan.want.Point)
	}
	return plan, nil
}

func chooseTransport(asked ipc.Transport) (ipc.Transport, error) {
	switch asked {
	case ipc.TransportNone:
		return asked, nil
	case ipc.TransportNFS:
		return asked, nfskernel.Available()
	case ipc.TransportFUSE:
		return asked, fusekernel.Available()
	case ipc.TransportAuto:
		noNFS := nfskernel.Available()
		if noNFS == nil {
			return ipc.TransportNFS, nil
		}
		if noFUSE := fusekernel.Available(); noFUSE != nil {
			return "", fmt.Errorf("there is no way to mount a session here; --mount none exports it without mounting\n  FUSE: %w\n  NFS: %w", noFUSE, noNFS)
		}
		return ipc.TransportFUSE, nil
	}
	return "", refusal.Usagef("%q is not a way to mount; use auto, nfs, fuse or none", asked)
}

// checkPoint refuses the places where a mount would be in the daemon's own way.
func (d *daemon) checkPoint(point string) error {
	if !filepath.IsAbs(point) {
		return refusal.Usagef("the mount point %s is not an absolute path", point)
	}
	if !utf8.ValidString(point) {
		return refusal.Usagef("the mount point %q is not UTF-8, so the session's record cannot hold it; choose another", point)
	}
	paths := d.sessions.Layout()
	for _, own := range []string{paths.CommonDir(), paths.ArtifactsRoot()} {
		if within(point, own) {
			return fmt.Errorf("cannot mount inside %s, which VibeFS itself works in; choose another mount point", own)
		}
	}
	return d.mounts.checkOutside(point)
}
