package sandbox

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// initOptions are what the supervisor tells init.
type initOptions struct {
	ownGroup, foreground bool
	// asRoot gives the command root's capabilities, in namespaces of its own in which every mount is locked.
	asRoot    bool
	protected []string
	argv      []string
}

func (o initOptions) encode() []string {
	args := []string{fmt.Sprint("-group=", o.ownGroup), fmt.Sprint("-foreground=", o.foreground), fmt.Sprint("-root=", o.asRoot)}
	for _, path := range o.protected {
		args = append(args, "-protected="+path)
	}
	return slices.Concat(args, []string{"--"}, o.argv)
}

func decodeInitOptions(args []string) (o initOptions, err error) {
	flags := flag.NewFlagSet(roleInit, flag.ContinueOnError)
	flags.BoolVar(&o.ownGroup, "group", false, "")
	flags.BoolVar(&o.foreground, "foreground", false, "")
	flags.BoolVar(&o.asRoot, "root", false, "")
	flags.Func("protected", "", func(path string) error { o.protected = append(o.protected, path); return nil })
	err = flags.Parse(args)
	o.argv = flags.Args()
	return o, err
}

// A reaper is init, once the command has started.
type reaper struct {
	control *os.File
	command int
	// terminal is the controlling one, if the command has a group of its own.
	terminal *os.File
	// seen has when each signal last came to init itself, and so to the supervisor's whole group.
	seen map[unix.Signal]time.Time
}

func runInit(args []string, start StartFunc) error {
	o, err := decodeInitOptions(args)
	if err != nil {
		return err
	}
	// The command could else trace this process, or take its descriptors.
	if err := errors.Join(unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0), unix.CloseRange(controlFD, math.MaxUint32, unix.CLOSE_RANGE_CLOEXEC)); err != nil {
		return err
	}
	r := &reaper{control: os.NewFile(controlFD, "control"), seen: map[unix.Signal]time.Time{}}
	signals, children := catchSignals(), make(chan os.Signal, 1)
	signal.Notify(children, unix.SIGCHLD)
	if o.ownGroup {
		if r.terminal, err = os.Open("/dev/tty"); err != nil {
			return err
		}
	}
	status := 0
	err = onOwnThread(scopeThread, takeStreams, func() error {
		status = start(o.argv, func(path string, argv []string) (err error) {
			r.command, err = syscall.ForkExec(path, argv, o.attributes())
			return err
		})
		return nil
	})
	if err != nil {
		return err
	}
	if status != 0 {
		r.exit(msgExited, status)
	}
	releaseStreamsAndDir()
	go r.watch(o.protected)
	r.run(signals, children)
	return nil
}

// takeStreams makes the command's standard streams this process's.
func takeStreams() (err error) {
	for standard, fd := range []int{stdinFD, stdoutFD, stderrFD} {
		err = errors.Join(err, unix.Dup3(fd, standard, 0), unix.Close(fd))
	}
	return err
}

// releaseStreamsAndDir drops init's own hold on the streams and on the session.
// A reader of the command's output sees no end while any process has the pipe open.
func releaseStreamsAndDir() {
	if null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0); err == nil {
		for standard := range 3 {
			_ = unix.Dup3(int(null.Fd()), standard, 0)
		}
		_ = null.Close()
	}
	_ = os.Chdir("/")
}

func (o initOptions) attributes() *syscall.ProcAttr {
	sys := &syscall.SysProcAttr{Setpgid: o.ownGroup, Foreground: o.ownGroup && o.foreground}
	if o.asRoot {
		sys.Cloneflags = unix.CLONE_NEWUSER | unix.CLONE_NEWNS
		sys.UidMappings = []syscall.SysProcIDMap{{Size: 1}}
		sys.GidMappings = []syscall.SysProcIDMap{{ContainerID: os.Getegid(), HostID: os.Getegid(), Size: 1}}
	}
	return &syscall.ProcAttr{Env: os.Environ(), Files: []uintptr{0, 1, 2}, Sys: sys}
}

// exit ends the sandbox, and every process in it.
func (r *reaper) exit(what byte, value int) {
	send(r.control, msgEmpty, 0)
	send(r.control, what, value)
	os.Exit(0)
}

// A signal that was sent to the supervisor's group reaches init too, before or after the
// supervisor tells of it. Go shows no signal's sender, so init waits a little to see.
const (
	signalWait = 50 * time.Millisecond
	signalAge  = 2 * time.Second
)

func (r *reaper) run(signals, children <-chan os.Signal) {
	messages, due := receive(r.control), make(chan unix.Signal)
	for {
		select {
		case sig := <-signals:
			r.seen[sig.(syscall.Signal)] = time.Now()
		case sig := <-due:
			r.passOn(sig)
		case <-children:
			r.reap()
		case m, open := <-messages:
			switch {
			case !open && r.command != 0: // The supervisor was killed, and stands for the command.
				os.Exit(0)
			case !open:
				messages = nil
			case m.what == msgSignal:
				time.AfterFunc(signalWait, func() { due <- unix.Signal(m.value) })
			default:
				r.resume(m.value == 1)
			}
		}
	}
}

// group returns the command's process group, or 0 if that is still the supervisor's.
func (r *reaper) group() int {
	group, _ := unix.Getpgid(r.command)
	return max(group, 0)
}

func (r *reaper) passOn(sig unix.Signal) {
	switch toGroup := time.Since(r.seen[sig]) < signalAge; {
	case r.command == 0:
	case !toGroup:
		_ = unix.Kill(r.command, sig)
	case r.group() != 0:
		_ = unix.Kill(-r.group(), sig)
	}
}

func (r *reaper) resume(foreground bool) {
	switch group := r.group(); {
	case r.command == 0:
	case group == 0:
		_ = unix.Kill(r.command, unix.SIGCONT)
	default:
		if foreground && r.terminal != nil {
			setForeground(int(r.terminal.Fd()), group)
		}
		_ = unix.Kill(-group, unix.SIGCONT)
	}
}

// reap tells the supervisor what became of the command. As outside a sandbox, what that has
// started in the background goes on.
func (r *reaper) reap() {
	var last *message
	for {
		var status unix.WaitStatus
		pid, err := unix.Wait4(-1, &status, unix.WNOHANG|unix.WUNTRACED, nil)
		switch {
		case err != nil && last != nil:
			r.exit(last.what, int(last.value))
		case err != nil:
			os.Exit(0)
		case pid == 0 && last != nil:
			r.command = 0
			_ = r.terminal.Close()
			send(r.control, last.what, int(last.value))
			return
		case pid == 0:
			return
		case pid != r.command:
		case status.Stopped():
			send(r.control, msgStopped, int(status.StopSignal()))
		case status.Signaled():
			last = &message{msgKilled, byte(status.Signal())}
		default:
			last = &message{msgExited, byte(status.ExitStatus())}
		}
	}
}

// watch ends the sandbox when a protected path is no mount point any more. The kernel takes a
// mount away when its file is replaced from a namespace that does not have that mount.
func (r *reaper) watch(protected []string) {
	const renameCheck = 2000 // milliseconds. A rename raises no event.
	fd, err := unix.Open("/proc/self/mountinfo", unix.O_RDONLY|unix.O_CLOEXEC, 0)
	for err == nil && len(protected) > 0 {
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLPRI}}, renameCheck)
		mounts, err := mountinfo.GetMounts(nil)
		for i, path := range protected {
			if err == nil && !slices.ContainsFunc(mounts, func(m *mountinfo.Info) bool { return m.Mountpoint == path }) {
				r.exit(msgUnprotected, min(i, math.MaxUint8))
			}
		}
	}
}
