package kernel

import (
	"golang.org/x/sys/unix"

	"vibefs/internal/inotify"
	nfskernel "vibefs/internal/nfs/kernel"
	overlaykernel "vibefs/internal/overlay/kernel"
)

// The functions here go through a mount and wait for its server, so they belong
// in a command and never in the daemon.

// Flush returns once the session has all that was written through its mount.
// path is anywhere in the mount. An empty transport means that it is not known.
func Flush(transport, path string) error {
	if transport == Overlay || transport == "" && overlaykernel.IsTop(path) { // It holds nothing back, and would sync the whole disk.
		return nil
	}
	if err := nfskernel.Flush(path); err != nil || transport == NFS {
		return err
	}
	// FUSE only queues what it flushes. The server answers statfs once it has
	// applied all that was queued.
	return unix.Statfs(path, new(unix.Statfs_t))
}

// NeedsRefresh reports whether a mount goes on showing what the kernel has
// cached after the daemon has changed the session. NFSv3 has no way for a server
// to invalidate a client's cache, so the command that asked for the change must
// call [Refresh] or [RefreshAll].
func NeedsRefresh(transport string) bool { return transport == NFS }

// Refresh makes the kernel look again at paths, which are relative to point.
func Refresh(transport, point string, paths []string) error {
	if !NeedsRefresh(transport) {
		return nil
	}
	return nfskernel.Refresh(point, paths)
}

// NotifyWatchers raises inotify events for changes that did not go through the mount. A
// FUSE server has queued those itself. On NFS they are paths, which [Refresh] has had.
func NotifyWatchers(transport, point string, paths []string) error {
	switch {
	case transport == FUSE:
		return inotify.Inject(point)
	case transport == NFS && len(paths) > 0:
		return inotify.Touch(point, paths)
	}
	return nil
}

// RefreshAll is [Refresh] for a change whose paths are not known. It takes seconds.
func RefreshAll(transport string) {
	if NeedsRefresh(transport) {
		nfskernel.RefreshAll()
	}
}
