package kernel

import (
	"errors"
	"fmt"
	"os"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

const (
	devicePath = "/dev/fuse"
	subtype    = "vibefs"
	fsType     = "fuse." + subtype
)

// Available returns nil if [Mount] can work for this user, and otherwise says
// what is missing and how to get it.
func Available() error {
	fd, err := openDevice()
	if err != nil {
		return err
	}
	_ = unix.Close(fd)
	if mayMount() {
		return nil
	}
	if os.Geteuid() == 0 {
		return errors.New("mounting FUSE needs CAP_SYS_ADMIN, which this process lacks: " +
			"start the container with --cap-add SYS_ADMIN, or use --mount none")
	}
	_, err = findFusermount()
	return err
}

// mayMount reports whether this process has the privilege for mount(2).
func mayMount() bool {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	return unix.Capget(&header, &sets[0]) == nil && sets[0].Effective&(1<<unix.CAP_SYS_ADMIN) != 0
}

// openDevice avoids os.OpenFile, which would hand the device to Go's poller.
func openDevice() (int, error) {
	fd, err := unix.Open(devicePath, unix.O_RDWR|unix.O_CLOEXEC, 0)
	switch {
	case err == nil:
		return fd, nil
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENODEV):
		return -1, errors.New("this system has no " + devicePath + ": load FUSE with `modprobe fuse`, " +
			"or start the container with --device " + devicePath)
	case errors.Is(err, os.ErrPermission):
		return -1, errors.New("this user may not open " + devicePath + ": have root run `chmod 666 " + devicePath + "`, " +
			"or start the container with --device " + devicePath)
	}
	return -1, fmt.Errorf("open %s: %w", devicePath, err)
}

// Mount mounts a FUSE file system on dir, and returns the descriptor on which
// its requests arrive. The mount lasts until it is unmounted or the last copy
// of that descriptor is closed.
func Mount(dir string, options Options) (*os.File, error) {
	if err := Available(); err != nil {
		return nil, err
	}
	mount := mountWithHelper
	if mayMount() {
		mount = mountDirectly
	}
	fd, err := mount(dir, options)
	if err != nil {
		return nil, fmt.Errorf("mount FUSE on %s: %w", dir, err)
	}
	return os.NewFile(uintptr(fd), devicePath), nil
}

// access returns the options that say who may do what. The kernel has to check
// permissions, because the server is never told of an open.
func (o Options) access() string {
	access := "default_permissions"
	if o.AllowOther {
		access += ",allow_other"
	}
	if o.ReadOnly {
		access += ",ro"
	}
	return access
}

func mountDirectly(dir string, options Options) (int, error) {
	fd, err := openDevice()
	if err != nil {
		return -1, err
	}
	data := fmt.Sprintf("fd=%d,rootmode=%o,user_id=%d,group_id=%d,%s",
		fd, unix.S_IFDIR, os.Geteuid(), os.Getegid(), options.access())
	flags := uintptr(unix.MS_NOSUID | unix.MS_NODEV)
	if options.ReadOnly {
		flags |= unix.MS_RDONLY
	}
	if err := unix.Mount(options.Source, dir, fsType, flags, data); err != nil {
		_ = unix.Close(fd)
		return -1, err
	}
	return fd, nil
}

// Unmount unmounts dir, if it is mounted. The error is EBUSY while it is in use.
func Unmount(dir string) error { return unmount(dir, false) }

// Detach takes the mount off dir even if it is in use or its server is gone.
func Detach(dir string) error { return unmount(dir, true) }

func unmount(dir string, lazily bool) error {
	if !Mounted(dir) {
		return nil
	}
	remove := unmountWithHelper
	if mayMount() {
		remove = unmountDirectly
	}
	if err := remove(dir, lazily); err != nil && Mounted(dir) {
		return fmt.Errorf("unmount %s: %w", dir, err)
	}
	return nil
}

func unmountDirectly(dir string, lazily bool) error {
	if lazily {
		return unix.Unmount(dir, unix.UMOUNT_NOFOLLOW|unix.MNT_DETACH)
	}
	return unix.Unmount(dir, unix.UMOUNT_NOFOLLOW)
}

// Mounted reports whether a mount made by [Mount], live or dead, is the topmost
// on dir, a path free of symbolic links.
func Mounted(dir string) bool {
	top := Topmost(dir)
	return top != nil && top.FSType == fsType
}

// Topmost returns the mount that shows on dir, a path free of symbolic links, of whatever
// type. It returns nil if there is none, or the mount table cannot be read.
func Topmost(dir string) *mountinfo.Info {
	mounts, err := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) {
		return m.Mountpoint != dir, false
	})
	if err != nil || len(mounts) == 0 {
		return nil
	}
	return mounts[len(mounts)-1]
}
