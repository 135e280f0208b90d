package view

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A request to the override's process is a descriptor, with one of these, four bytes of flags
// and a name. The answer is a byte that holds an errno or 0, with a descriptor or a value.
const (
	askOpen  = 'o'
	askXattr = 'x'

	requestHeader = 5
	longestPacket = requestHeader + unix.PathMax
)

// overrideLinger is how long that process is kept without a request.
const overrideLinger = 10 * time.Second

// An Override reads the user's own files whatever their modes, as root can. It asks a process
// that has a user namespace of its own, and starts that when it is first needed. The zero value
// is ready, and safe for concurrent use.
type Override struct {
	mu     sync.Mutex // guards the fields below, and is held for a whole request
	conn   *net.UnixConn
	linger *time.Timer
}

// Openat is openat(2), for reading.
func (o *Override) Openat(dir int, name string, flags int) (fd int, err error) {
	_, fd, err = o.ask(askOpen, dir, name, flags)
	return fd, err
}

// Xattr returns the value of an open file's extended attribute.
func (o *Override) Xattr(fd int, name string) ([]byte, error) {
	value, _, err := o.ask(askXattr, fd, name, 0)
	return value, err
}

// Lstat is fstatat(2), and follows no link.
func (o *Override) Lstat(dir int, name string, stat *unix.Stat_t) error {
	return o.withPath(dir, name, func(fd int) error { return unix.Fstat(fd, stat) })
}

// Readlinkat is readlinkat(2).
func (o *Override) Readlinkat(dir int, name string, target []byte) (n int, err error) {
	err = o.withPath(dir, name, func(fd int) (err error) {
		n, err = unix.Readlinkat(fd, "", target)
		return err
	})
	return n, err
}

func (o *Override) withPath(dir int, name string, do func(fd int) error) error {
	fd, err := o.Openat(dir, name, unix.O_PATH)
	if err != nil {
		return err
	}
	return errors.Join(do(fd), unix.Close(fd))
}

func (o *Override) ask(op byte, of int, name string, flags int) (value []byte, fd int, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	request := append(binary.NativeEndian.AppendUint32([]byte{op}, uint32(flags)), name...)
	for range 2 { // The process may have been killed.
		if value, fd, err = o.exchange(request, of); err != nil {
			o.stop()
		} else if value[0] != 0 {
			return nil, -1, syscall.Errno(value[0])
		} else {
			return value[1:], fd, nil
		}
	}
	// An errno in this error would be taken for the file's.
	return nil, -1, fmt.Errorf("%w, and it cannot be read from a user namespace: %s", unix.EACCES, err.Error())
}

func (o *Override) exchange(request []byte, of int) (answer []byte, fd int, err error) {
	if o.conn == nil {
		if err := o.start(); err != nil {
			return nil, -1, err
		}
	}
	o.linger.Reset(overrideLinger)
	if _, _, err := o.conn.WriteMsgUnix(request, unix.UnixRights(of), nil); err != nil {
		return nil, -1, err
	}
	return receive(o.conn, longestPacket)
}

func (o *Override) start() error {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	near, far := os.NewFile(uintptr(ends[0]), "override"), os.NewFile(uintptr(ends[1]), "override")
	defer near.Close()
	defer far.Close()
	process := exec.Command("/proc/self/exe", OverrideArgs...) // The program's path may name a newer one by now.
	process.Args[0], process.Stdin, process.SysProcAttr = os.Args[0], far, Namespaces()
	process.SysProcAttr.Cloneflags &^= unix.CLONE_NEWNS
	process.SysProcAttr.AmbientCaps = []uintptr{unix.CAP_DAC_READ_SEARCH}
	if err := process.Start(); err != nil {
		return err
	}
	go process.Wait() //nolint:errcheck // only to leave no zombie
	o.linger = time.AfterFunc(overrideLinger, func() {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.stop()
	})
	o.conn, err = unixConn(near)
	return err
}

func (o *Override) stop() {
	if o.conn != nil {
		o.linger.Stop()
		_ = o.conn.Close() // The process then exits.
		o.conn = nil
	}
}

func unixConn(socket *os.File) (*net.UnixConn, error) {
	conn, err := net.FileConn(socket)
	if local, ok := conn.(*net.UnixConn); ok {
		return local, nil
	}
	return nil, cmp.Or[error](err, unix.ENOTSOCK)
}

// RunOverride answers an [Override] on standard input, until that hangs up.
func RunOverride() error {
	conn, err := unixConn(os.Stdin)
	if err != nil {
		return fmt.Errorf("only vibe itself runs this command: %w", err)
	}
	for {
		request, of, err := receive(conn, longestPacket)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil || len(request) < requestHeader {
			return cmp.Or(err, io.ErrUnexpectedEOF)
		}
		flags, name := int(binary.NativeEndian.Uint32(request[1:])), string(request[requestHeader:])
		if request[0] == askOpen {
			fd, err := unix.Openat(of, name, flags|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
			reply(conn, nil, fd, err)
		} else {
			value := make([]byte, unix.PathMax)
			n, err := unix.Fgetxattr(of, name, value)
			reply(conn, value[:max(n, 0)], -1, err)
		}
		_ = unix.Close(of)
	}
}
