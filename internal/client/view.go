package client

import (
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
	if !s.View && !view.Inside() || isMountedHere(s) {
		return nil, nil
	}
	if err := checkNotCovered(s); err != nil && !s.View {
		return nil, err
	}
	if !s.View { // Unless the machine's mounts are shared, a new one reaches no other namespace.
		return nil, fmt.Errorf("%s was mounted after this private view was made, and does not show in it; run the command outside", s.VibeID)
	}
	opened, err := call(ctx, c, "Mounting the overlay", ipc.OpenView{VibeID: s.VibeID})
	if err != nil {
		return nil, err
	}
	return &view.View{Socket: string(opened.Socket), Point: string(opened.MountPoint)}, nil
}
