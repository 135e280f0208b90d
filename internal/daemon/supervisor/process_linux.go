package supervisor

import (
	"math"
	"os"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// isolateExitPipe leaves the exit pipe open in one idle thread and nowhere else, so
// that it closes the moment the process is killed.
//
// Waiting for the whole process to exit would deadlock. A thread that is telling the
// kernel to drop or fill a cache may wait, uninterruptibly, for a lock that an
// unanswered FUSE request holds. Only the next server can answer that request, and
// until it does, the killed one cannot be reaped and its descriptors stay open.
//
// The thread keeps a copy of every descriptor that is open now. The runtime's
// poller must be among them, as it is once any socket has been used.
func isolateExitPipe() {
	unshared := make(chan bool)
	go idleWithOwnDescriptors(unshared)
	if <-unshared {
		_ = syscall.Close(exitPipeFD)
	}
}

func idleWithOwnDescriptors(unshared chan<- bool) {
	runtime.LockOSThread()
	if unix.Gettid() == os.Getpid() {
		// /proc/self/fd shows the first thread's descriptors, so that one must
		// keep the shared table. Holding it here makes the retry take another.
		retry := make(chan bool)
		go idleWithOwnDescriptors(retry)
		unshared <- <-retry
		runtime.UnlockOSThread()
		return
	}
	// Unlike unshare(2), this is allowed by the usual container profiles.
	const noFD = math.MaxUint32
	unshared <- unix.CloseRange(noFD, noFD, unix.CLOSE_RANGE_UNSHARE) == nil
	select {}
}

// runnable gives a path that runs executable or, if that has been deleted, the
// supervisor's own program.
func runnable(executable string) string {
	if _, err := os.Stat(executable); err != nil {
		return "/proc/self/exe"
	}
	return executable
}
