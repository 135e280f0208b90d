package harness

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"vibefs/internal/fsutil"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/overlay/kernel"
	"vibefs/internal/view"
)

// A thread runs functions on one thread of the process, which can so have a mount namespace
// and capabilities of its own.
type thread chan func()

func newThread() thread {
	t := make(thread)
	var serve func(started chan<- struct{})
	serve = func(started chan<- struct{}) {
		runtime.LockOSThread()
		if unix.Gettid() == os.Getpid() { // /proc/self shows what the first thread has.
			other := make(chan struct{})
			go serve(other)
			<-other
			runtime.UnlockOSThread()
			close(started)
			return
		}
		close(started)
		for do := range t {
			do()
		}
	}
	go serve(make(chan struct{}))
	return t
}

func (t thread) do(work func() error) error {
	done := make(chan error)
	t <- func() { done <- work() }
	return <-done
}

var (
	// outside is in the namespace where ordinary users' daemons run. Its mounts are shared, as under systemd.
	outside    thread
	errOutside = errors.New("it needs root")
	// mounter has CAP_SYS_ADMIN, in a copy that plays roleInView.
	mounter thread
)

// outsideFD is where a copy finds that namespace.
const outsideFD = 3

// prepareForOrdinaryUser comes before any test, since a new namespace keeps the mounts that there are.
func prepareForOrdinaryUser() {
	if os.Geteuid() == 0 && !inGuest() {
		outside = newThread()
		errOutside = outside.do(makeOutside)
	}
}

func canActAsOrdinaryUser() error { return errOutside }

func makeOutside() error {
	var device unix.Stat_t
	dir := filepath.Join(runDir, "dev")
	node := filepath.Join(dir, "fuse")
	for _, step := range []func() error{
		func() error { return unix.Stat("/dev/fuse", &device) },
		func() error { return unix.Unshare(unix.CLONE_NEWNS) },
		disconnectMounts,
		func() error { return os.Mkdir(dir, 0o755) },
		func() error { return unix.Mount("tmpfs", dir, "tmpfs", 0, "") }, // The disk may forbid devices.
		func() error { return unix.Mknod(node, unix.S_IFCHR, int(device.Rdev)) },
		func() error { return os.Chmod(node, 0o666) },
		func() error { return unix.Mount(node, "/dev/fuse", "", unix.MS_BIND, "") },
		func() error { return propagate(unix.MS_SHARED) },
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func propagate(how uintptr) error { return unix.Mount("", "/", "", unix.MS_REC|how, "") }

// disconnectMounts cuts a new namespace off from its parent, and lets go of the sessions and disks of other tests.
func disconnectMounts() error {
	if err := propagate(unix.MS_PRIVATE); err != nil {
		return err
	}
	mounts, err := mountinfo.GetMounts(func(m *mountinfo.Info) (skip, stop bool) {
		return m.FSType != "fuse.vibefs" && !strings.HasPrefix(m.Source, "vibefs:") && !strings.Contains(m.Mountpoint, "/"+runDirPrefix), false
	})
	for _, m := range slices.Backward(mounts) {
		_ = unix.Unmount(m.Mountpoint, unix.MNT_DETACH|unix.UMOUNT_NOFOLLOW) // Its test may have removed it.
	}
	return err
}

func startAsOrdinaryUser(cmd *exec.Cmd) error {
	return outside.do(func() error {
		namespace, err := os.Open("/proc/thread-self/ns/mnt")
		if err != nil {
			return err
		}
		defer namespace.Close()
		cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{namespace}, &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNS}
		return cmd.Start()
	})
}

func becomeOrdinaryUser() error {
	defer unix.Close(outsideFD) //nolint:errcheck // only a namespace
	if !InView() {
		return errors.Join(disconnectMounts(), dropRoot())
	}
	outside, mounter = newThread(), newThread()
	return errors.Join(
		propagate(unix.MS_SLAVE),
		outside.do(func() error { return errors.Join(unix.Unshare(unix.CLONE_FS), unix.Setns(outsideFD, unix.CLONE_NEWNS)) }),
		mounter.do(func() error { return unix.Prctl(unix.PR_SET_KEEPCAPS, 1, 0, 0, 0) }),
		dropRoot(),
		mounter.do(func() error {
			sets := [2]unix.CapUserData{{Effective: 1 << unix.CAP_SYS_ADMIN, Permitted: 1 << unix.CAP_SYS_ADMIN}}
			return unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
		}),
	)
}

func dropRoot() error {
	return errors.Join(
		syscall.Setgroups(nil), syscall.Setresgid(ordinaryID, ordinaryID, ordinaryID), syscall.Setresuid(ordinaryID, ordinaryID, ordinaryID),
		unix.Prctl(unix.PR_SET_DUMPABLE, 1, 0, 0, 0), // or the daemon could not see what this process uses
	)
}

// run is cmd.Run. In a view, it runs outside all that need not see an overlay, since only
// there can a daemon start. It then attaches the overlays of the sessions that are new.
func (w *World) run(cmd *exec.Cmd) error {
	if !InView() {
		return cmd.Run()
	}
	overlays := kernel.MountsOf(os.Getpid())
	needsOverlay := slices.ContainsFunc(overlays, func(m kernel.Mounting) bool {
		return fsutil.Within(cmd.Dir, m.Point) || cmd.Path != Binary(w.tb) && fsutil.Within(m.Point, filepath.Dir(w.Home))
	})
	var err error
	if needsOverlay {
		err = cmd.Start()
	} else {
		err = outside.do(cmd.Start)
	}
	if err != nil {
		return err
	}
	err = cmd.Wait()
	w.attachOverlays()
	return err
}

func (w *World) attachOverlays() {
	mounts, _ := mountinfo.GetMounts(mountinfo.PrefixFilter(filepath.Dir(w.Home)))
	for _, m := range mounts {
		if m.FSType == "fuse.vibefs" && strings.HasPrefix(m.Options, "ro") && m.Source != "layer" && !kernel.Mounted(m.Mountpoint) {
			if err := w.attachOverlay(m.Source, m.Mountpoint); err != nil { // The test may be closing it, or killing the daemon.
				w.tb.Logf("cannot enter the view of %s: %v", m.Source, err)
			}
		}
	}
}

func (w *World) attachOverlay(id, point string) error {
	commonDir, _, ok := layout.OwnerOfMount(point)
	if !ok {
		commonDir = w.Repo.CommonDir()
	}
	conn, err := ipc.Dial(layout.New(commonDir).Socket())
	if err != nil {
		return err
	}
	defer conn.Close() //nolint:errcheck // the answer has been read
	opened, err := ipc.Call(context.Background(), conn, ipc.OpenView{VibeID: id})
	if err != nil {
		return err
	}
	top, err := view.Open(string(opened.Socket))
	if err != nil {
		return err
	}
	defer top.Close()
	return mounter.do(func() error {
		if kernel.Mounted(point) { // by another goroutine
			return nil
		}
		return kernel.Attach(top, point)
	})
}

// leaveViews detaches the overlays that this process has attached. Stopping the daemon takes most
// of them off, but not one whose mount point is kept for a fork.
func (w *World) leaveViews() (err error) {
	if !InView() {
		return nil
	}
	for _, m := range slices.Backward(kernel.MountsOf(os.Getpid())) {
		if fsutil.Within(m.Point, w.Home) {
			err = errors.Join(err, mounter.do(func() error { return kernel.Detach(m.Point) }))
		}
	}
	return err
}
