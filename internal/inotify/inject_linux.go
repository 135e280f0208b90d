package inotify

import (
	"errors"
	"fmt"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

const openDirectory = unix.O_RDONLY | unix.O_DIRECTORY | unix.O_NOFOLLOW | unix.O_CLOEXEC

// manyChanges take longer to inject than it takes to find out whether anyone watches.
const manyChanges = 256

// Inject raises the events that the server of a FUSE mount has queued.
func Inject(mountPoint string) error {
	// The server tells the injector's calls from all others by their thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	err := inDirectory(unix.AT_FDCWD, mountPoint, func(root int) error {
		for {
			step, err := ask(root, NextDirectory)
			if err != nil || step.Action == Done {
				return err
			}
			// From a pid namespace of its own, this process would not see every watcher.
			if step.Changes >= manyChanges && int(step.Thread) == unix.Gettid() && !mayBeWatched(root) {
				if _, err := ask(root, Discard); err != nil {
					return err
				}
			}
			injectBelow(root, step.Name())
		}
	})
	// With EBUSY, another command is at it, and goes on until the queue is empty.
	// ENOTTY means that the session has been unmounted meanwhile.
	if err == nil || errors.Is(err, unix.EBUSY) || errors.Is(err, unix.ENOTTY) {
		return nil
	}
	if errors.Is(err, unix.ESRCH) {
		err = errors.New("the daemon cannot see this process in /proc")
	}
	return fmt.Errorf("inject inotify events into %s: %w", mountPoint, err)
}

// injectBelow injects the changes of one directory. What it cannot open or write to has
// been moved meanwhile, or is closed to this user, and is no reason to leave out the rest.
func injectBelow(parent int, path string) {
	_ = inDirectory(parent, path, func(dir int) error {
		// A link or a mount may lead to another file system, where the calls would be real.
		if !sameDevice(parent, dir) {
			return unix.EXDEV
		}
		for {
			step, err := ask(dir, NextChange)
			if err != nil || step.Action == Done {
				return err
			}
			perform(dir, step.Name(), step.Action)
		}
	})
}

func perform(dir int, name string, action Action) {
	if action&Enter != 0 {
		injectBelow(dir, name)
	}
	if action&Unlink != 0 {
		_ = unix.Unlinkat(dir, name, 0)
	}
	if action&Rmdir != 0 {
		_ = unix.Unlinkat(dir, name, unix.AT_REMOVEDIR)
	}
	if action&Create != 0 {
		if file, err := unix.Openat(dir, name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, 0o600); err == nil {
			_ = setMarker(file)
			_ = unix.Close(file)
		}
	}
	if action&Mkdir != 0 {
		_ = unix.Mkdirat(dir, name, 0o700)
		// Until the kernel has found the real one again, getcwd(3) fails in it.
		_ = unix.Fstatat(dir, name, new(unix.Stat_t), unix.AT_SYMLINK_NOFOLLOW)
	}
	if action&Modify != 0 {
		modify(dir, name)
	}
}

func inDirectory(parent int, path string, use func(dir int) error) error {
	dir, err := unix.Openat(parent, path, openDirectory, 0)
	if err != nil {
		return err
	}
	return errors.Join(use(dir), unix.Close(dir))
}

func sameDevice(a, b int) bool {
	var first, second unix.Stat_t
	return unix.Fstat(a, &first) == nil && unix.Fstat(b, &second) == nil && first.Dev == second.Dev
}

func ask(dir int, request uint32) (*Step, error) {
	step := new(Step)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(dir), uintptr(request), uintptr(unsafe.Pointer(step))); errno != 0 {
		return nil, errno
	}
	return step, nil
}
