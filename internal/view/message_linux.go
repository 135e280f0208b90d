package view

import (
	"errors"
	"io"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// reply sends the errno of a system call that failed. Otherwise it sends 0, a value, and fd
// unless that is negative, and closes fd. One who has hung up needs no answer.
func reply(conn *net.UnixConn, value []byte, fd int, err error) {
	if errno, failed := errors.AsType[syscall.Errno](err); failed {
		_, _ = conn.Write([]byte{byte(errno)})
		return
	}
	var rights []byte
	if fd >= 0 {
		rights = unix.UnixRights(fd)
		defer unix.Close(fd) //nolint:errcheck // It was never written.
	}
	_, _, _ = conn.WriteMsgUnix(append([]byte{0}, value...), rights, nil)
}

// receive returns a message of at least one byte, and the descriptor that came with it, or -1.
func receive(conn *net.UnixConn, longest int) (message []byte, fd int, err error) {
	message, control := make([]byte, longest), make([]byte, unix.CmsgSpace(4))
	n, controlLength, flags, _, err := conn.ReadMsgUnix(message, control)
	switch {
	case err != nil:
		return nil, -1, err
	case n == 0:
		return nil, -1, io.EOF
	case flags&unix.MSG_CTRUNC != 0:
		return nil, -1, unix.EMFILE
	}
	if parts, _ := unix.ParseSocketControlMessage(control[:controlLength]); len(parts) == 1 {
		if fds, _ := unix.ParseUnixRights(&parts[0]); len(fds) == 1 {
			return message[:n], fds[0], nil
		}
	}
	return message[:n], -1, nil
}
