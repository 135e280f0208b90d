package rpc

import "golang.org/x/sys/unix"

// readNow reads what has arrived, or fails with EAGAIN.
func readNow(fd uintptr, buffer []byte) (int, error) {
	for {
		if n, err := unix.Read(int(fd), buffer); err != unix.EINTR { //nolint:errorlint // a bare Errno
			return n, err
		}
	}
}

// writeNow leaves all of data to package net: macOS has no cheaper way to write.
func writeNow(uintptr, []byte) int { return 0 }

// muteInput does nothing, since a low-water mark would hold input back from readNow too.
func muteInput(uintptr, bool) error { return nil }
