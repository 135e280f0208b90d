package rpc

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// The sockets never block, so these calls are not announced to the scheduler. That
// would wake its monitor thread, which then takes a core from the client every 20 µs.

// readNow reads what has arrived, or fails with EAGAIN.
func readNow(fd uintptr, buffer []byte) (int, error) {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(unsafe.SliceData(buffer))), uintptr(len(buffer)), 0, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// writeNow returns how much of data the socket takes at once. That is none after an error.
func writeNow(fd uintptr, data []byte) int {
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(unsafe.SliceData(data))), uintptr(len(data)), unix.MSG_NOSIGNAL, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(n)
}

// muteInput keeps small amounts of input from waking whoever polls the socket, or ends
// that. On Linux, a read that does not block still returns them.
func muteInput(fd uintptr, muted bool) error {
	lowWater := 1
	if muted {
		lowWater = smallRecord
	}
	return unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVLOWAT, lowWater)
}
