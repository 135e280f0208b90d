package mount

import (
	"errors"
	"os"
	"runtime"
	"slices"

	"golang.org/x/sys/unix"

	"vibefs/internal/mount/kernel"
	overlaykernel "vibefs/internal/overlay/kernel"
)

// detachCopies takes a session's overlay off its mount point in every other mount namespace, as
// removing that directory would. Each view and holder that was made meanwhile has such a copy,
// which would keep the overlay alive. Only root has a plain overlay, and only root can do this.
func detachCopies(id, point string) (err error) {
	seen := map[string]bool{"": true, namespaceOf(os.Getpid()): true}
	for _, pid := range processIDs() {
		if namespace := namespaceOf(pid); !seen[namespace] {
			mounts := overlaykernel.MountsOf(pid)
			seen[namespace] = len(mounts) > 0 // The table is empty for a process that has just ended.
			if slices.ContainsFunc(mounts, func(m overlaykernel.Mounting) bool { return m.Name == id && m.Point == point }) {
				err = errors.Join(err, detachIn(pid, id, point))
			}
		}
	}
	return err
}

func detachIn(pid int, id, point string) error {
	if kernel.SessionSeenBy(pid, point) != id { // It lies beneath a fork.
		return nil
	}
	namespace, err := os.Open(procPath(pid, "ns/mnt"))
	if err != nil {
		return nil //nolint:nilerr // The process has ended.
	}
	defer namespace.Close()
	return onSpareThread(func() error {
		if err := errors.Join(unix.Unshare(unix.CLONE_FS), unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNS)); err != nil {
			return err
		}
		return unix.Unmount(point, unix.MNT_DETACH|unix.UMOUNT_NOFOLLOW)
	})
}

// onSpareThread calls do on a thread that then ends. It is never the first, which /proc/self describes.
func onSpareThread(do func() error) error {
	done := make(chan error)
	go func() {
		if runtime.LockOSThread(); unix.Gettid() != os.Getpid() {
			done <- do()
			return
		}
		defer runtime.UnlockOSThread()
		done <- onSpareThread(do)
	}()
	return <-done
}
