package rpc

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"

	"vibefs/internal/spin"
)

// A socketReader reads a socket, and may spin before it sleeps. It is not safe for parallel use.
//
// Most calls take a few microseconds to answer, so what counts is which threads
// each one wakes. While spinning pays, it wakes none of this process.
type socketReader struct {
	socket syscall.RawConn
	// spins says whether the client is likely to send something at once.
	spins   func() bool
	spinner spin.Spinner
	muted   bool // input does not wake the runtime's poller
}

func (r *socketReader) Read(buffer []byte) (int, error) {
	var n int
	var readErr error
	maySpin := r.spins()
	err := r.socket.Read(func(fd uintptr) (done bool) {
		tryRead := func() bool {
			n, readErr = readNow(fd, buffer)
			return !errors.Is(readErr, syscall.EAGAIN)
		}
		spun := maySpin && r.spinner.Until(tryRead)
		if maySpin = false; spun {
			_ = r.mute(fd, true) // it only saves time
			return true
		}
		if tryRead() {
			return true
		}
		// If input has come since, this reports it to the poller.
		readErr = r.mute(fd, false)
		return readErr != nil
	})
	switch {
	case err != nil:
		return 0, err
	case readErr != nil:
		return 0, os.NewSyscallError("read", readErr)
	case n == 0:
		return 0, io.EOF
	}
	return n, nil
}

func (r *socketReader) mute(fd uintptr, muted bool) error {
	if r.muted == muted {
		return nil
	}
	err := muteInput(fd, muted)
	if err == nil {
		r.muted = muted
	}
	return err
}

// writeAll writes data, and waits for room only if the socket does not take it at once.
func writeAll(socket *net.TCPConn, raw syscall.RawConn, data []byte) error {
	err := raw.Control(func(fd uintptr) { data = data[writeNow(fd, data):] })
	if err == nil && len(data) > 0 {
		_, err = socket.Write(data)
	}
	return err
}
