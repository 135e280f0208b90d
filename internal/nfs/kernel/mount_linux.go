package kernel

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// UsesReservedPort reports whether a mount made by [Mount] calls from a port
// below 1024, which an ordinary user cannot do.
const UsesReservedPort = true

// The server has no lock or ACL program; with nolock the client grants locks itself.
const platformOptions = "mountproto=tcp,nolock,noacl"

// Available returns nil if [Mount] can work for this user, and otherwise says
// what is missing and how to get it.
func Available() error {
	if os.Geteuid() != 0 {
		return errors.New("mounting NFS needs root on Linux: use --mount fuse, or run as root")
	}
	// fsopen checks the privilege and loads the module, and mounts nothing.
	fd, err := unix.Fsopen("nfs", unix.FSOPEN_CLOEXEC)
	switch {
	case err == nil:
		return unix.Close(fd)
	case errors.Is(err, unix.EPERM):
		return errors.New("mounting NFS needs CAP_SYS_ADMIN, which this process lacks: grant it, or use --mount none")
	case errors.Is(err, unix.ENOSYS) && clientLoaded():
		return nil
	}
	return errors.New("this kernel has no NFS client: load it with `modprobe nfs`, or use --mount fuse")
}

func clientLoaded() bool {
	known, err := os.ReadFile("/proc/filesystems")
	return err == nil && bytes.Contains(known, []byte("\tnfs\n"))
}

// Mount mounts source on dir. It calls mount(2) itself, so it needs no
// mount.nfs, and the path never shows in a process's arguments.
func Mount(ctx context.Context, source Source, dir string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	// Without nosharecache, a new mount would inherit the cache and the handles
	// of a detached one that some process still uses.
	options := fmt.Sprintf("%s,addr=%s,resvport,nosharecache", source.options(), source.Server.Addr())
	if err := unix.Mount(source.String(), dir, "nfs", unix.MS_NOSUID|unix.MS_NODEV, options); err != nil {
		return fmt.Errorf("mount NFS on %s: %w", dir, err)
	}
	return nil
}

// Unmount unmounts dir, if it is mounted. The error is EBUSY while it is in use.
func Unmount(dir string) error {
	return unmount(dir, 0)
}

// Detach takes the mount off dir even if it is in use or its server is gone.
// Calls that wait for the server fail.
func Detach(dir string) error {
	return unmount(dir, unix.MNT_FORCE|unix.MNT_DETACH)
}

func unmount(dir string, flags int) error {
	err := unix.Unmount(dir, flags|unix.UMOUNT_NOFOLLOW)
	if err == nil || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOENT) {
		return nil
	}
	return fmt.Errorf("unmount %s: %w", dir, err)
}

// Mounted reports whether an NFS mount is on dir, a path free of symbolic
// links, and the port of its server. It reads only the mount table, so a dead
// server cannot make it wait.
func Mounted(dir string) (port int, ok bool) {
	mounts, err := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) {
		return m.Mountpoint != dir, false
	})
	if err != nil || len(mounts) == 0 {
		return 0, false
	}
	top := mounts[len(mounts)-1]
	if top.FSType != "nfs" {
		return 0, false
	}
	return portOption(top.VFSOptions), true
}

// portOption finds the server's port among the options that the kernel lists.
// The kernel leaves out the standard one.
func portOption(options string) int {
	for option := range strings.SplitSeq(options, ",") {
		if value, ok := strings.CutPrefix(option, "port="); ok {
			if port, err := strconv.Atoi(value); err == nil {
				return port
			}
		}
	}
	return 2049
}
