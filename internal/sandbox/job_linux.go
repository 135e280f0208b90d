package sandbox

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// foregroundGroup returns that of the controlling terminal, or -1 if fd is not that terminal.
func foregroundGroup(fd int) int {
	group, err := unix.IoctlGetUint32(fd, unix.TIOCGPGRP)
	if err != nil {
		return -1
	}
	return int(group)
}

func inForeground() bool { return foregroundGroup(unix.Stdin) == unix.Getpgrp() }

// wantsOwnGroup reports whether the command is to lead a process group of its own.
//
// As a rule it stays in the caller's, so that a pipeline or a script shares the terminal with it.
// But that group has no id in the sandbox, and an interactive shell needs one.
func wantsOwnGroup(argv []string) bool {
	isShell := len(argv) == 1 && strings.HasSuffix(filepath.Base(argv[0]), "sh")
	return foregroundGroup(unix.Stdin) >= 0 && foregroundGroup(unix.Stdout) >= 0 && (isShell || unix.Getpgrp() == os.Getpid())
}

// setForeground gives the terminal to a group, also from the background.
func setForeground(terminal, group int) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var ttou, old unix.Sigset_t
	ttou.Val[0] = 1 << (unix.SIGTTOU - 1)
	_ = unix.PthreadSigmask(unix.SIG_BLOCK, &ttou, &old)
	_ = unix.IoctlSetPointerInt(terminal, unix.TIOCSPGRP, group) // The terminal or the group may be gone.
	_ = unix.PthreadSigmask(unix.SIG_SETMASK, &old, nil)
}

// reclaimTerminal takes the terminal back from a group that has ended, for a script that goes on.
func reclaimTerminal() {
	if group := foregroundGroup(unix.Stdin); group > 0 && errors.Is(unix.Kill(-group, 0), unix.ESRCH) {
		setForeground(unix.Stdin, unix.Getpgrp())
	}
}

// raise has a signal do to this process what it does by default. Package signal cannot bring
// that back, for Go has a handler of its own beneath. If the signal stops the process, raise
// returns once that is continued.
func raise(sig unix.Signal) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var byDefault, old [4]uint64 // A struct sigaction, in which 0 is SIG_DFL.
	sigaction(sig, &byDefault, &old)
	_ = unix.Tgkill(os.Getpid(), unix.Gettid(), sig)
	sigaction(sig, &old, nil)
}

// sigaction fails only for SIGKILL and SIGSTOP, which have no other action.
func sigaction(sig unix.Signal, action, old *[4]uint64) {
	const maskBytes = 8
	_, _, _ = unix.RawSyscall6(unix.SYS_RT_SIGACTION, uintptr(sig), uintptr(unsafe.Pointer(action)), uintptr(unsafe.Pointer(old)), maskBytes, 0, 0)
}

// stop stops this process, until it is continued or a message arrives: a process in the sandbox
// may continue the command, and cannot signal this one.
func stop(sig unix.Signal, control *os.File) {
	fd := control.Fd()
	flags, _ := unix.FcntlInt(fd, unix.F_GETFL, 0)
	_, _ = unix.FcntlInt(fd, unix.F_SETOWN, os.Getpid())
	_, _ = unix.FcntlInt(fd, unix.F_SETSIG, int(unix.SIGCONT))
	_, _ = unix.FcntlInt(fd, unix.F_SETFL, flags|unix.O_ASYNC)
	raise(sig)
	_, _ = unix.FcntlInt(fd, unix.F_SETFL, flags)
}

// exitBySignal ends this process as the command was ended.
func exitBySignal(sig unix.Signal) {
	_ = unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0) // The core to look at is the command's.
	raise(sig)
	os.Exit(128 + int(sig)) // A container's first process does not die of its own signal.
}
