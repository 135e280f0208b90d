package client

import (
	"cmp"
	"context"
	"fmt"

	"vibefs/internal/ipc"
	"vibefs/internal/mount/kernel"
	"vibefs/internal/view"
)

func isMountedHere(s ipc.Session) bool {
	return kernel.Lookup(string(s.Transport)).Mounted(string(s.MountPoint)) && checkNotCovered(s) == nil
}

// openView returns the way into the session's overlay. It returns nil if this process can
// work in the session as it is, at the mount point.
func (c *Client) openView(ctx context.Context, s ipc.Session) (*view.View, error) {
	if showsOverlay(s) {
		return nil, nil
	}
	const activity = "Mounting the overlay"
	request := ipc.OpenView{VibeID: s.VibeID, Optional: true} // The session may have changed since s was given.
	opened, err := call(ctx, c, activity, request)
	// Unless the machine's mounts are shared, a new one reaches no other namespace. An overlay can be fetched.
	if err == nil && opened.Socket == "" && view.Inside() && !showsPlainMount(s) {
		if _, err = c.Mount(ctx, ipc.Mount{VibeID: s.VibeID, MountOptions: ipc.MountOptions{Transport: ipc.TransportAuto, View: true}}); err == nil {
			opened, err = call(ctx, c, activity, request)
		}
		if err == nil && opened.Socket == "" {
			err = cmp.Or(checkNotCovered(s), fmt.Errorf("the mount of %s does not show in this private view; run the command outside", s.VibeID))
		}
	}
	if err != nil || opened.Socket == "" {
		return nil, err
	}
	return &view.View{Socket: string(opened.Socket), Point: string(opened.MountPoint)}, nil
}

// showsOverlay reports whether this process has the session's overlay at its mount point.
func showsOverlay(s ipc.Session) bool {
	return s.Transport == ipc.TransportOverlay && isMountedHere(s)
}

func showsPlainMount(s ipc.Session) bool {
	point := string(s.MountPoint)
	return (kernel.Lookup(kernel.FUSE).Mounted(point) || kernel.Lookup(kernel.NFS).Mounted(point)) && checkNotCovered(s) == nil
}
