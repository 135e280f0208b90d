package fuse

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
)

// An urgency says what a thread's pending signals will do to it.
type urgency int

const (
	// harmless signals would not interrupt a call on a disk, and programs do not expect them to.
	harmless urgency = iota
	// askedToEnd is Ctrl-C or the like, for a program that has a handler to clean up with.
	askedToEnd
	// fatal signals end the process as soon as it leaves the kernel.
	fatal
)

// A signalSet has bit n-1 set for signal n, as in /proc.
type signalSet uint64

const (
	requestsToEnd signalSet = 1<<(syscall.SIGINT-1) | 1<<(syscall.SIGQUIT-1) | 1<<(syscall.SIGTERM-1)
	// notFatal are the signals that by default are ignored, or stop the process.
	notFatal signalSet = 1<<(syscall.SIGCHLD-1) | 1<<(syscall.SIGCONT-1) | 1<<(syscall.SIGURG-1) | 1<<(syscall.SIGWINCH-1) |
		1<<(syscall.SIGSTOP-1) | 1<<(syscall.SIGTSTP-1) | 1<<(syscall.SIGTTIN-1) | 1<<(syscall.SIGTTOU-1)
)

// pendingSignals judges the signals of a thread that is known to have had one. A thread
// that /proc hides, or that is outside the mount's pid namespace and so has the id 0,
// counts as asked to end: a needless EINTR is better than a process that can't be killed.
func pendingSignals(thread uint32) urgency {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", thread))
	if err != nil {
		return askedToEnd
	}
	sets := map[string]signalSet{}
	for line := range strings.Lines(string(status)) {
		name, value, _ := strings.Cut(line, ":")
		if set, err := strconv.ParseUint(strings.TrimSpace(value), 16, 64); err == nil {
			sets[name] = signalSet(set)
		}
	}
	// The kernel turns most fatal signals into SIGKILL, but not one that dumps core, nor
	// one that comes while another is pending.
	switch pending := (sets["SigPnd"] | sets["ShdPnd"]) &^ sets["SigBlk"] &^ sets["SigIgn"]; {
	case pending&^sets["SigCgt"]&^notFatal != 0:
		return fatal
	case pending&requestsToEnd != 0:
		return askedToEnd
	}
	return harmless
}
