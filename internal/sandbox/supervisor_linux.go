package sandbox

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"
)

// Run runs argv in dir, in the sandbox, and ends this process as that ends. It returns only if it
// fails. The process must have a mount namespace of its own, in which the session shows, and the
// capabilities to mount there.
func (s Spec) Run(dir string, argv []string) error {
	sup, err := s.start(dir, argv)
	if err != nil {
		return setupError(err)
	}
	return sup.supervise()
}

func setupError(cause error) error {
	return fmt.Errorf("cannot set up the sandbox, so nothing was run: %w", cause)
}

// A supervisor has a bubblewrap that was started.
type supervisor struct {
	bwrap     *exec.Cmd
	stderr    bytes.Buffer
	control   *os.File
	signals   <-chan os.Signal
	root      string
	protected []string
	lease     lease
}

func (s Spec) start(dir string, argv []string) (*supervisor, error) {
	// A descriptor that was left open could be that of any directory or socket.
	if err := unix.CloseRange(3, math.MaxUint32, unix.CLOSE_RANGE_CLOEXEC); err != nil {
		return nil, fmt.Errorf("%w: %w", errOldKernel, err)
	}
	if err := os.Chdir(dir); err != nil { // From here on the session is in use.
		return nil, err
	}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	p, err := newPlan(s, self, argv[0])
	if err != nil {
		return nil, err
	}
	bwrap, err := findBubblewrap(p.untrusted)
	if err != nil {
		return nil, err
	}
	asRoot := os.Geteuid() == 0 && !s.NoNesting
	if asRoot {
		p.set(rule{kind: readOnly, path: realBubblewrap, source: bwrap})
	}
	sup := &supervisor{root: filepath.Join(s.State, rootDir)}
	if err := errors.Join(os.MkdirAll(sup.root, 0o700), os.MkdirAll(filepath.Join(s.State, ownDir), 0o700)); err != nil {
		return nil, err
	}
	st, err := sup.leaseCaches(p, self, s.State)
	if err != nil {
		return nil, err
	}
	if sup.protected, err = build(s, st, sup.lease.overlays); err != nil {
		return nil, err
	}
	command := initOptions{ownGroup: wantsOwnGroup(argv), foreground: inForeground(), asRoot: asRoot, protected: sup.protected, argv: argv}
	args := slices.Concat(s.bubblewrapArgs(sup.root, dir), []string{"--", self}, helperArgs(roleInit, command.encode()...))
	return sup, sup.startBubblewrap(exec.Command(bwrap, args...), command.ownGroup)
}

// leaseCaches returns the steps of a plan, in which a cache that has no overlay is only listed.
func (sup *supervisor) leaseCaches(p *plan, self, state string) (st steps, err error) {
	st = p.steps()
	if wanted := st.caches(); len(wanted) > 0 {
		if sup.lease, err = leaseCaches(self, state, wanted); err != nil {
			return st, err
		}
	}
	for {
		lacking := slices.DeleteFunc(st.caches(), func(o overlay) bool { return sup.lease.overlays[o.Path] != nil })
		if len(lacking) == 0 {
			break
		}
		for _, o := range lacking {
			p.rules[o.Path] = rule{kind: home, path: o.Path}
			if why, failed := sup.lease.failed[o.Path]; failed {
				fmt.Fprintf(os.Stderr, "warning: what %q has is read-only in the sandbox, since it can have no overlay (%s)\n", o.Path, why)
			}
		}
		st = p.steps()
	}
	for path, unused := range sup.lease.overlays {
		if st.byPath[path].kind != cache {
			_ = unused.Close()
		}
	}
	return st, nil
}

func (sup *supervisor) startBubblewrap(cmd *exec.Cmd, ownGroup bool) error {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return os.NewSyscallError("socketpair", err)
	}
	sup.control = os.NewFile(uintptr(ends[0]), "control")
	theirs := os.NewFile(uintptr(ends[1]), "control")
	defer theirs.Close()
	filter, err := seccompFilter(!ownGroup && !canScope())
	if err != nil {
		return err
	}
	defer filter.Close()
	cmd.Dir, cmd.Stderr, cmd.ExtraFiles = "/", &sup.stderr, []*os.File{theirs, os.Stdin, os.Stdout, os.Stderr, filter, sup.lease.conn}
	sup.bwrap, sup.signals = cmd, catchSignals()
	return onOwnThread(dropCapabilities, cmd.Start)
}

func (sup *supervisor) supervise() error {
	messages, empty := receive(sup.control), false
	for {
		select {
		case sig := <-sup.signals:
			send(sup.control, msgSignal, int(sig.(syscall.Signal)))
		case m, open := <-messages:
			switch {
			case !open:
				return sup.explainSilence()
			case m.what == msgEmpty:
				empty = true
			case m.what == msgStopped:
				sup.stopWithCommand(unix.Signal(m.value))
			default:
				return sup.end(m, empty)
			}
		}
	}
}

func (sup *supervisor) stopWithCommand(sig unix.Signal) {
	// A shell tells no running job that it has brought it to the foreground.
	if sig != unix.SIGTTIN && sig != unix.SIGTTOU || !inForeground() {
		stop(sig, sup.control)
	}
	foreground := 0
	if inForeground() {
		foreground = 1
	}
	send(sup.control, msgContinue, foreground)
}

// wait waits for bubblewrap, and so until the sandbox has let go of the session.
func (sup *supervisor) wait() {
	_ = sup.bwrap.Process.Signal(unix.SIGCONT) // It stops with its group.
	_ = sup.bwrap.Wait()
	reclaimTerminal()
}

// end returns only if the sandbox was ended from under the command.
func (sup *supervisor) end(last message, empty bool) error {
	if last.what == msgUnprotected {
		sup.wait()
		return fmt.Errorf("the sandbox was ended, because %s was replaced or removed, and so was protected no longer; "+
			"look at that path before you go on", sup.protected[min(int(last.value), len(sup.protected)-1)])
	}
	if empty {
		sup.wait()
		// The last process to unmount an overlay waits for a sync of its disk. Unmounting
		// now leaves that wait to the holder, and not to the user's command.
		_ = unix.Unmount(sup.root, unix.MNT_DETACH)
	} else {
		reclaimTerminal()
	}
	if last.what == msgKilled {
		exitBySignal(unix.Signal(last.value))
	}
	os.Exit(int(last.value))
	return nil
}

// explainSilence is for an init that never ran, or was killed.
func (sup *supervisor) explainSilence() error {
	sup.wait()
	status := sup.bwrap.ProcessState.Sys().(syscall.WaitStatus)
	switch {
	case status.Signaled():
		exitBySignal(status.Signal())
	case status.ExitStatus() == 128+int(unix.SIGKILL):
		exitBySignal(unix.SIGKILL)
	}
	return setupError(explain(sup.stderr.String(), sup.bwrap.ProcessState))
}
