package view

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"vibefs/internal/overlay/kernel"
)

// markVariable names the namespace of a view. It still tells a view when its overlay has
// been taken off it, and means nothing if it is carried outside, as tmux may do.
const markVariable = "VIBE_VIEW"

// namespace is the one that a view has to itself, and that its processes seldom leave.
func namespace() string {
	kind := "mnt"
	if Needed() {
		kind = "user"
	}
	name, _ := os.Readlink("/proc/self/ns/" + kind) // Without /proc there is no view.
	return name
}

// Inside reports whether this process is in a view.
func Inside() bool {
	mark := os.Getenv(markVariable)
	return mark != "" && mark == namespace() || slices.ContainsFunc(kernel.MountsOf(os.Getpid()), func(m kernel.Mounting) bool { return m.InView })
}

// Namespaces makes a child start in a user and a mount namespace of its own, under the user's
// ids. It can mount there, and can read and write the user's files whatever their modes. Root
// needs only the mount namespace for that.
func Namespaces() *syscall.SysProcAttr {
	if !Needed() {
		return &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNS, Setsid: true}
	}
	return &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{ContainerID: os.Geteuid(), HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{ContainerID: os.Getegid(), HostID: os.Getegid(), Size: 1}},
		// overlayfs works on its layers with those of the process that mounted it.
		AmbientCaps: []uintptr{
			unix.CAP_SYS_ADMIN, unix.CAP_DAC_OVERRIDE, unix.CAP_DAC_READ_SEARCH, unix.CAP_FOWNER, unix.CAP_FSETID, unix.CAP_CHOWN, unix.CAP_MKNOD,
		},
		Setsid: true,
	}
}

// UnshareCommand moves a process into new namespaces, and runs in its place the command that
// follows. A Go program cannot do that for itself: the kernel refuses one that has threads.
func UnshareCommand() ([]string, error) {
	for _, name := range []string{"/usr/bin/unshare", "unshare"} {
		path, err := exec.LookPath(name)
		if err != nil {
			continue
		}
		command := []string{path}
		if Needed() {
			command = append(command, "--user", "--map-current-user", "--keep-caps")
		}
		return append(command, "--mount", "--propagation=slave", "--"), nil
	}
	return nil, errNoUnshare
}

// Enter attaches the overlay, in a process that [UnshareCommand] has started. It leaves the
// calling goroutine on a thread that has only the user's own privileges, from which to run the command.
func (v View) Enter() error {
	runtime.LockOSThread()
	attach := v.attach
	if v.Socket == "" {
		attach = func() error { return nil }
	} else if Inside() {
		attach = v.replaceRoot
	}
	err := attach()
	if err == nil {
		v.detachOtherOverlays()
		err = v.cover()
	}
	if err != nil {
		return fmt.Errorf("cannot enter the private view: %w", err)
	}
	if !Needed() { // Root stays root.
		return os.Setenv(markVariable, namespace())
	}
	_ = coverWithOwnCopies(v.Owned) // Few commands need them, and ssh names the file that it refuses.
	var none [2]unix.CapUserData    // The ambient set goes with the permitted one.
	if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]); err != nil {
		return os.NewSyscallError("capset", err)
	}
	return os.Setenv(markVariable, namespace())
}

// detachOtherOverlays drops the copies that root's new namespace has of other sessions' overlays.
// Unless the machine's mounts are shared, a copy would keep its overlay alive after an unmount.
func (v View) detachOtherOverlays() {
	if Needed() {
		return
	}
	mounts := kernel.MountsOf(os.Getpid())
	own := slices.IndexFunc(mounts, func(m kernel.Mounting) bool { return m.Point == v.Point })
	for _, m := range mounts {
		if own < 0 || m.Major != mounts[own].Major || m.Minor != mounts[own].Minor {
			_ = unix.Unmount(m.Point, unix.MNT_DETACH|unix.UMOUNT_NOFOLLOW) // It may have just gone.
		}
	}
}

func (v View) attach() error {
	top, err := Open(v.Socket)
	if err != nil {
		return err
	}
	return errors.Join(kernel.Attach(top, v.Point), top.Close())
}

// replaceRoot is for a command that starts in the view of another session, whose overlay it
// must not keep alive. A mount that a user namespace has inherited cannot be unmounted, except
// with all the others.
func (v View) replaceRoot() error {
	root, err := ask(v.Socket, askRoot)
	if err != nil {
		return err
	}
	defer root.Close()
	if err := errors.Join(kernel.Attach(root, "/"), root.Chdir()); err != nil {
		return err
	}
	if err := unix.PivotRoot(".", "."); err != nil { // The old root then lies on top of the new.
		return os.NewSyscallError("pivot_root", err)
	}
	return os.NewSyscallError("umount", unix.Unmount(".", unix.MNT_DETACH))
}
