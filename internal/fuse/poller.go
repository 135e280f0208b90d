package fuse

import (
	"os"
	"syscall"

	"vibefs/internal/spin"
)

// A poller waits for a device to have a request. Unlike a blocked read(2), the
// wait can be cancelled.
type poller struct {
	device device
	// The two ends of a pipe. Closing the second wakes whoever polls the first.
	cancelled, canceller *os.File
	raw                  syscall.RawConn // of cancelled

	spinner spin.Spinner
}

func newPoller(dev device) (*poller, error) {
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	raw, err := r.SyscallConn()
	return &poller{device: dev, cancelled: r, canceller: w, raw: raw}, err
}

// wait returns when the device is ready, or cancel has been called.
func (p *poller) wait() {
	if p.device.ready() || p.spinner.Until(p.device.ready) {
		return
	}
	for again := true; again; {
		again = false
		// Control fails, and so ends the loop, once cancel has closed the pipe.
		_ = p.raw.Control(func(fd uintptr) { again = p.device.poll(int(fd)) == 0 })
	}
}

func (p *poller) cancel() {
	_, _ = p.canceller.Close(), p.cancelled.Close()
}
