package sandbox

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	holderSocket = "holder.sock"
	// maxOffer and maxOverlays bound a holder's message. The second is the kernel's limit.
	maxOffer, maxOverlays = 1 << 17, 253
)

// A lease is a connection to the holder, which keeps the overlays for as long as one is open.
type lease struct {
	conn     *os.File
	overlays map[string]*os.File
	failed   map[string]string
}

// leaseCaches gets the session's overlays from their holder, and starts one if there is none.
func leaseCaches(self, state string, wanted []overlay) (lease, error) {
	dir, err := os.Open(state)
	if err != nil {
		return lease{}, err
	}
	defer dir.Close()
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX); err != nil {
		return lease{}, os.NewSyscallError("flock", err)
	}
	address := &net.UnixAddr{Net: "unixpacket", Name: filepath.Join(procPath(dir), holderSocket)} // The real path may be too long.
	if l, err := ask(address); err == nil {
		return l, nil
	}
	stderr, err := startHolder(self, state, address, wanted)
	if err != nil {
		return lease{}, fmt.Errorf("start the holder of its caches: %w", err)
	}
	defer stderr.Close()
	l, err := ask(address)
	if err != nil {
		message, _ := io.ReadAll(stderr)
		return l, fmt.Errorf("the holder of its caches failed: %s (%w)", bytes.TrimSpace(message), err)
	}
	return l, nil
}

// startHolder returns the holder's standard error.
func startHolder(self, state string, address *net.UnixAddr, wanted []overlay) (*os.File, error) {
	_ = os.Remove(address.Name) // Its holder has ended.
	listener, err := net.ListenUnix(address.Net, address)
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	socket, err := listener.File()
	if err = errors.Join(err, listener.Close()); err != nil {
		return nil, err
	}
	defer socket.Close()
	var list bytes.Buffer
	if err := gob.NewEncoder(&list).Encode(wanted); err != nil {
		return nil, err
	}
	stderr, writer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer writer.Close()
	cmd := exec.Command(self, helperArgs(roleHolder, state)...)
	cmd.Dir, cmd.Stdin, cmd.Stderr, cmd.ExtraFiles = "/", &list, writer, []*os.File{socket}
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: unix.CLONE_NEWNS, Setsid: true}
	return stderr, cmd.Start()
}

func ask(address *net.UnixAddr) (l lease, err error) {
	conn, err := net.DialUnix(address.Net, nil, address)
	if err != nil {
		return l, err
	}
	defer conn.Close() //nolint:errcheck // The lease has a copy.
	message, control := make([]byte, maxOffer), make([]byte, unix.CmsgSpace(4*maxOverlays))
	n, controlLength, _, _, err := conn.ReadMsgUnix(message, control)
	if err != nil {
		return l, err
	}
	var held offer
	if err := gob.NewDecoder(bytes.NewReader(message[:n])).Decode(&held); err != nil {
		return l, err
	}
	var fds []int
	if parts, _ := unix.ParseSocketControlMessage(control[:controlLength]); len(parts) == 1 {
		fds, _ = unix.ParseUnixRights(&parts[0]) // The count tells.
	}
	if len(fds) != len(held.Paths) {
		return l, unix.EMFILE
	}
	l = lease{overlays: map[string]*os.File{}, failed: held.Failed}
	for i, path := range held.Paths {
		l.overlays[path] = os.NewFile(uintptr(fds[i]), path)
	}
	l.conn, err = conn.File()
	return l, err
}
