package harness

import (
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"vibefs/internal/layout"
)

// end checks what the test left in the repository, and then removes the world.
func (w *World) end() {
	w.tb.Helper()
	// Whatever the test still runs in a mount would keep the daemon from stopping.
	w.report(endProcesses(w.Home, startedByTest))
	if commonDir := w.commonDir(); commonDir != "" {
		w.endDaemon(layout.New(commonDir))
	}
	w.report(w.leaveViews())
	left, err := sweep(w.Home)
	w.report(err)
	if len(left) > 0 && !*w.unchecked {
		w.tb.Errorf("still mounted after `vibe daemon stop`: %q", left)
	}
}

// startedByTest is false for the daemon, which has a session of its own, and for
// the Git processes in which it may be finishing some work.
func startedByTest(pid int) bool {
	ours, _ := unix.Getsid(0) // A process can always ask for its own.
	session, err := unix.Getsid(pid)
	return err == nil && session == ours
}

func (w *World) endDaemon(state layout.Layout) {
	w.tb.Helper()
	if _, err := os.Stat(state.Root()); err != nil {
		return
	}
	if !*w.unchecked && !w.tb.Failed() {
		if result := w.Try("check"); result.Status != 0 {
			w.tb.Errorf("vibe check, at the end of the test: %s", result)
		}
	}
	if result := w.Try("daemon", "stop"); result.Status != 0 && !*w.unchecked {
		w.tb.Errorf("vibe daemon stop, at the end of the test: %s", result)
	}
	if w.tb.Failed() {
		const tail = 40
		log, _ := os.ReadFile(state.DaemonLog())
		lines := strings.SplitAfter(string(log), "\n")
		w.tb.Logf("the end of the daemon's log:\n%s", strings.Join(lines[max(0, len(lines)-tail):], ""))
	}
}

func (w *World) report(err error) {
	w.tb.Helper()
	if err != nil {
		w.tb.Error(err)
	}
}
