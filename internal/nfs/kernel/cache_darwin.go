package kernel

import (
	"fmt"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// macOS ages its cache in whole seconds.
const expiryMargin = time.Second

// From <sys/fsctl.h> and <sys/syscall.h>. Plain sync(2) does not wait.
const (
	sysFsctl        = 242
	fsiocSyncVolume = 0x80044101
	fsctlSyncWait   = 2
)

// Flush sends the server every write that the kernel holds for the mount.
func Flush(mountPoint string) error {
	path, err := unix.BytePtrFromString(mountPoint)
	if err != nil {
		return fmt.Errorf("flush %s: %w", mountPoint, err)
	}
	flags := uint32(fsctlSyncWait)
	_, _, errno := syscall.Syscall6(sysFsctl, uintptr(unsafe.Pointer(path)), fsiocSyncVolume, uintptr(unsafe.Pointer(&flags)), 0, 0, 0)
	if errno != 0 {
		return fmt.Errorf("flush %s: %w", mountPoint, errno)
	}
	return nil
}

// Refresh makes the client revalidate the given paths of an NFS mount.
//
// macOS has no call that forces that, so this waits for the cache to expire. A
// chmod to the mode that a file has would be quicker, but that mode comes from
// the stale cache, and the chmod would undo a change of mode.
func Refresh(_ string, paths []string) error {
	if len(paths) > 0 {
		RefreshAll()
	}
	return nil
}
