package kernel

import (
	"strings"

	"golang.org/x/sys/unix"

	fusekernel "vibefs/internal/fuse/kernel"
	nfskernel "vibefs/internal/nfs/kernel"
	overlaykernel "vibefs/internal/overlay/kernel"
	"vibefs/internal/view"
)

type fuseDriver struct{}

func (fuseDriver) Name() string               { return FUSE }
func (fuseDriver) Available() error           { return fusekernel.Available() }
func (fuseDriver) Mounted(point string) bool  { return fusekernel.Mounted(point) }
func (fuseDriver) Unmount(point string) error { return fusekernel.Unmount(point) }
func (fuseDriver) Detach(point string) error  { return fusekernel.Detach(point) }

type nfsDriver struct{}

func (nfsDriver) Name() string               { return NFS }
func (nfsDriver) Available() error           { return nfskernel.Available() }
func (nfsDriver) Unmount(point string) error { return nfskernel.Unmount(point) }
func (nfsDriver) Detach(point string) error  { return nfskernel.Detach(point) }

func (nfsDriver) Mounted(point string) bool {
	_, mounted := nfskernel.Mounted(point)
	return mounted
}

type overlayDriver struct{}

func (overlayDriver) Name() string               { return Overlay }
func (overlayDriver) Mounted(point string) bool  { return overlaykernel.Mounted(point) }
func (overlayDriver) Unmount(point string) error { return overlaykernel.Unmount(point) }
func (overlayDriver) Detach(point string) error  { return overlaykernel.Detach(point) }

func (overlayDriver) Available() error {
	if err := overlaykernel.Available(); err != nil || !view.Needed() {
		return err
	}
	return view.Available()
}

// CheckUpper fails if a repository in dir cannot have overlays, because of its disk.
func CheckUpper(dir string) error { return overlaykernel.CheckUpper(dir) }

// IsTop reports whether dir is the top of a session's mount, rather than of a copy of it.
func IsTop(dir string) bool {
	const rootInode = 1
	var top unix.Stat_t
	return unix.Stat(dir, &top) == nil && top.Ino == rootInode || overlaykernel.IsTop(dir)
}

// DetachCommand returns the shell command, less the mount point, with which the
// user can remove a dead mount. fsType is the type that the mount table shows.
func DetachCommand(fsType string) string {
	if strings.HasPrefix(fsType, "fuse") {
		return "fusermount3 -uz"
	}
	return "umount -f"
}
