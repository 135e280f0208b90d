package kernel

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"vibefs/internal/fsutil"
	fusekernel "vibefs/internal/fuse/kernel"
)

const (
	fsType = "overlay"
	// sourcePrefix begins what the mount table shows as the device.
	sourcePrefix = "vibefs:"
)

var errNoOverlayfs = errors.New("this kernel has no overlayfs: load it with `modprobe overlay`")

// Available returns nil if an overlay can be mounted, and otherwise says what is missing
// and how to get it.
func Available() error {
	if err := fusekernel.Available(); err != nil {
		return fmt.Errorf("an overlay's lower layer is a FUSE mount, and %w", err)
	}
	fd, err := unix.Fsopen(fsType, unix.FSOPEN_CLOEXEC)
	switch {
	case err == nil:
		return unix.Close(fd)
	case errors.Is(err, unix.ENODEV):
		return errNoOverlayfs
	case errors.Is(err, unix.ENOSYS):
		return errors.New("an overlay needs Linux 5.2 or later, and a container that allows fsopen(2); use --mount fuse")
	case errors.Is(err, unix.EPERM) && os.Geteuid() != 0: // It takes a user namespace.
		return nil
	case errors.Is(err, unix.EPERM):
		return errors.New("an overlay needs fsopen(2), which is forbidden here: allow it in the container's seccomp profile, or use --mount fuse")
	}
	return os.NewSyscallError("fsopen", err)
}

// Layers are the directories of one overlay.
type Layers struct {
	// Name is shown in the mount table.
	Name               string
	Lower, Upper, Work string
	// UserXattr is for a mount in a user namespace. Renaming a directory of the lower layer then fails with EXDEV.
	UserXattr bool
}

// Mount returns the top of a new overlay that is attached nowhere. It fails with EBUSY if
// another has the upper layer: the kernel would allow that, and mix up the two.
func Mount(l Layers) (*os.File, error) {
	if inUse, err := InUse(l); err != nil {
		return nil, err
	} else if inUse {
		return nil, fmt.Errorf("another overlay has %s: %w", l.Upper, unix.EBUSY)
	}
	if err := os.MkdirAll(l.Work, 0o700); err != nil {
		return nil, err
	}
	// Each is given, since a kernel may default otherwise. With metacopy an upper file may lack
	// its content, and with index its links. xino gives all files one st_dev.
	options := []string{"source=" + sourcePrefix + l.Name, "index=off", "metacopy=off", "nfs_export=off", "xino=on", "redirect_dir=on"}
	if l.UserXattr {
		options[len(options)-1] = "userxattr"
	}
	context, err := create(l, options...)
	if err != nil {
		return nil, explain(l.Upper, err)
	}
	defer context.Close()
	fd, err := unix.Fsmount(int(context.Fd()), unix.FSMOUNT_CLOEXEC, unix.MOUNT_ATTR_NOSUID|unix.MOUNT_ATTR_NODEV)
	if err != nil {
		return nil, os.NewSyscallError("fsmount", err)
	}
	top := os.NewFile(uintptr(fd), l.Name)
	var space unix.Statfs_t
	if unix.Fstatfs(fd, &space) == nil && space.Flags&unix.ST_RDONLY != 0 { // overlayfs gives up on its work directory in silence
		return nil, errors.Join(explain(l.Upper, unix.EROFS), top.Close())
	}
	return top, nil
}

// create makes the file system, which lasts while the returned descriptor or a mount of it does.
func create(l Layers, options ...string) (_ *os.File, err error) {
	fd, err := unix.Fsopen(fsType, unix.FSOPEN_CLOEXEC)
	if err != nil {
		return nil, err
	}
	context := os.NewFile(uintptr(fd), fsType)
	defer func() {
		if err != nil {
			_ = context.Close()
		}
	}()
	// By way of descriptors, a path can be long, and hold the ':', ',' and '\' that overlayfs would parse.
	for _, layer := range [][2]string{{"lowerdir", l.Lower}, {"upperdir", l.Upper}, {"workdir", l.Work}} {
		dir, err := os.OpenFile(layer[1], unix.O_PATH|unix.O_DIRECTORY, 0)
		if err != nil {
			return nil, err
		}
		defer dir.Close()
		options = append(options, layer[0]+"=/proc/self/fd/"+strconv.Itoa(int(dir.Fd())))
	}
	for _, option := range options {
		if key, value, hasValue := strings.Cut(option, "="); hasValue {
			err = unix.FsconfigSetString(fd, key, value)
		} else {
			err = unix.FsconfigSetFlag(fd, key)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", option, err)
		}
	}
	return context, unix.FsconfigCreate(fd)
}

// CheckUpper fails if dir is on a kind of disk that cannot be an upper layer.
func CheckUpper(dir string) error {
	var disk unix.Statfs_t
	_ = unix.Statfs(dir, &disk)
	kind := map[int64]string{unix.OVERLAYFS_SUPER_MAGIC: "another overlay", unix.NFS_SUPER_MAGIC: "NFS", unix.FUSE_SUPER_MAGIC: "FUSE", unix.V9FS_MAGIC: "9p"}[int64(disk.Type)] //nolint:unconvert // narrower on some machines
	if kind != "" {
		return fmt.Errorf("cannot mount an overlay: the repository is on %s, which cannot be an upper layer; "+
			"move it to ext4, XFS, Btrfs or tmpfs (in a container, a volume), or use --mount fuse", kind)
	}
	return nil
}

// explain names the usual cause of a mount that failed, since the kernel only logs it.
func explain(upper string, cause error) error {
	if err := CheckUpper(upper); err != nil {
		return err
	}
	var disk unix.Statfs_t
	_ = unix.Statfs(upper, &disk)
	switch {
	case errors.Is(cause, unix.ENODEV):
		return errNoOverlayfs
	case disk.Blocks > 0 && disk.Bavail == 0:
		return fmt.Errorf("cannot mount an overlay: %w", unix.ENOSPC)
	}
	return fmt.Errorf("cannot mount an overlay: %w; `dmesg` has the kernel's reason, and --mount fuse needs no overlayfs", cause)
}

// Attach puts what [Mount] returned on a directory.
func Attach(top *os.File, point string) error {
	if err := unix.MoveMount(int(top.Fd()), "", unix.AT_FDCWD, point, unix.MOVE_MOUNT_F_EMPTY_PATH); err != nil {
		return &os.PathError{Op: "mount an overlay on", Path: point, Err: err}
	}
	return nil
}

// InUse reports whether an overlay has the work directory, in any mount namespace or in none.
//
// Only overlayfs knows. With index=on it refuses an upper layer that another overlay has as its
// upper layer or work directory, so this makes one whose upper layer is that work directory.
func InUse(l Layers) (bool, error) {
	if !fsutil.Exists(l.Work) { // Mount makes it first.
		return false, nil
	}
	scratch := l.Work + ".probe"
	probe := Layers{Lower: filepath.Join(scratch, "lower"), Upper: l.Work, Work: filepath.Join(scratch, "work")}
	defer fsutil.RemoveAll(scratch) //nolint:errcheck // The next probe clears it.
	if err := errors.Join(fsutil.RemoveAll(scratch), os.MkdirAll(probe.Lower, 0o700), os.Mkdir(probe.Work, 0o700)); err != nil {
		return false, err
	}
	options := []string{"index=on", "volatile"} // or ending it would sync the whole disk
	if l.UserXattr {
		options = append(options, "userxattr")
	}
	context, err := create(probe, options...)
	if errors.Is(err, unix.EBUSY) {
		return true, nil
	}
	if err == nil {
		err = context.Close()
	}
	// An upper layer remembers its lower one, and ESTALE is its refusal of another: after the check for use.
	if err != nil && !errors.Is(err, unix.ESTALE) {
		return false, fmt.Errorf("cannot tell whether the overlay is gone: %w", err)
	}
	return false, nil
}

// IsTop reports whether a path is the top of an overlay's mount.
func IsTop(path string) bool {
	var disk unix.Statfs_t
	var stat unix.Statx_t
	return unix.Statfs(path, &disk) == nil && disk.Type == unix.OVERLAYFS_SUPER_MAGIC &&
		unix.Statx(unix.AT_FDCWD, path, 0, 0, &stat) == nil && stat.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0
}

// Mounted reports whether the topmost mount on dir, a path free of symbolic links, is a session's overlay.
func Mounted(dir string) bool {
	top := fusekernel.Topmost(dir)
	return top != nil && top.FSType == fsType && strings.HasPrefix(top.Source, sourcePrefix)
}

// Unmount unmounts dir, if it is mounted. The error is EBUSY while it is in use.
func Unmount(dir string) error { return unmount(dir, 0) }

// Detach takes the overlay off dir even if it is in use. Those who use it can go on writing.
func Detach(dir string) error { return unmount(dir, unix.MNT_DETACH) }

func unmount(dir string, flags int) error {
	if !Mounted(dir) {
		return nil
	}
	if err := unix.Unmount(dir, flags|unix.UMOUNT_NOFOLLOW); err != nil && Mounted(dir) {
		return fmt.Errorf("unmount %s: %w", dir, err)
	}
	return nil
}
