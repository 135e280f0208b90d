package mount

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// awaitExit returns when a process has ended, or after limit. It takes no thread and no
// CPU meanwhile. Where the kernel has no pidfd, it returns at once.
func awaitExit(pid int, limit time.Duration) {
	fd, err := unix.PidfdOpen(pid, 0)
	if err != nil {
		return
	}
	_ = unix.SetNonblock(fd, true) // Without it, the deadline is refused below.
	pidfd := os.NewFile(uintptr(fd), "pidfd")
	defer pidfd.Close()
	raw, err := pidfd.SyscallConn()
	if err != nil || pidfd.SetReadDeadline(time.Now().Add(limit)) != nil {
		return
	}
	_ = raw.Read(func(uintptr) (ended bool) { // It fails at the deadline.
		ready, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
		return ready != 0 || err != nil
	})
}
