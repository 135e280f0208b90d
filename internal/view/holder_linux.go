package view

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"vibefs/internal/overlay/kernel"
)

// A connection carries one request, of one byte. The answer is a byte that holds an errno or
// 0, with a descriptor if it is 0.
const (
	// askOverlay is answered by a mount of the overlay that is attached nowhere.
	askOverlay = 'o'
	// askRoot is answered by a copy of all the holder's mounts, with the overlay in its place.
	askRoot = 'r'
	// askRelease has no answer. The holder hangs up once it has let go of the overlay.
	askRelease = 'q'
)

// abandonCheck is how often a holder looks whether anyone is left to release it.
const abandonCheck = 5 * time.Second

// atSocket calls use with an address that is short enough, however long the path is.
func atSocket[T any](socket string, use func(network string, address *net.UnixAddr) (T, error)) (none T, _ error) {
	dir, err := os.Open(filepath.Dir(socket))
	if err != nil {
		return none, err
	}
	defer dir.Close()
	return use("unix", &net.UnixAddr{Name: fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), filepath.Base(socket))})
}

// A Holder keeps an overlay mounted, and hands it out.
type Holder struct {
	View
	top      *os.File
	listener *net.UnixListener
}

// Hold attaches an overlay at Point and takes it over, in a process that started in [Namespaces].
// Only the user can reach the socket, since the state directory is closed to others.
func (v View) Hold(top *os.File) (*Holder, error) {
	// Root's new namespace would otherwise pass its mounts on to the one that it came from.
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); err != nil {
		return nil, os.NewSyscallError("make the mounts slaves", err)
	}
	v.detachOtherOverlays()
	if err := kernel.Attach(top, v.Point); err != nil {
		return nil, err
	}
	_ = os.Remove(v.Socket) // Its holder is dead, or the overlay could not have been mounted.
	listener, err := atSocket(v.Socket, net.ListenUnix)
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", v.Socket, err)
	}
	listener.SetUnlinkOnClose(false) // The address was an alias.
	return &Holder{v, top, listener}, nil
}

// Serve returns when the holder is released, its session is deleted, or the FUSE mount at
// lower is dead. The process must then exit.
func (h *Holder) Serve(lower string) {
	released := make(chan struct{}, 1)
	go func() {
		for h.wanted(lower) {
			time.Sleep(abandonCheck)
		}
		released <- struct{}{}
	}()
	go func() {
		for {
			if conn, err := h.listener.AcceptUnix(); err == nil {
				go h.answer(conn, released)
			} else {
				time.Sleep(abandonCheck) // The machine is out of descriptors or memory.
			}
		}
	}()
	<-released
	// Exiting would hang up first, and unmount later.
	_ = unix.Unmount(fmt.Sprintf("/proc/self/fd/%d", h.top.Fd()), unix.MNT_DETACH)
	_ = h.top.Close()
}

func (h *Holder) wanted(lower string) bool {
	err := errors.Join(unix.Access(h.Socket, unix.F_OK), unix.Statfs(lower, new(unix.Statfs_t)))
	return !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.ENOTCONN)
}

func (h *Holder) answer(conn *net.UnixConn, released chan<- struct{}) {
	var request [1]byte
	_, _ = conn.Read(request[:]) // One who only asks whether there is a holder sends nothing.
	const clone = unix.OPEN_TREE_CLONE | unix.OPEN_TREE_CLOEXEC
	fd, err := -1, error(unix.EINVAL)
	switch request[0] {
	case askRelease:
		released <- struct{}{}
		_, _ = io.Copy(io.Discard, conn) // This keeps it open until the process exits.
	case askOverlay:
		fd, err = unix.OpenTree(int(h.top.Fd()), "", clone|unix.AT_EMPTY_PATH)
	case askRoot:
		fd, err = unix.OpenTree(unix.AT_FDCWD, "/", clone|unix.AT_RECURSIVE)
	}
	reply(conn, nil, fd, err)
	_ = conn.Close()
}

func dial(socket string) (*net.UnixConn, error) {
	return atSocket(socket, func(network string, address *net.UnixAddr) (*net.UnixConn, error) {
		return net.DialUnix(network, nil, address)
	})
}

// Held reports whether a holder listens on a socket.
func Held(socket string) bool {
	conn, err := dial(socket)
	return err == nil && conn.Close() == nil
}

// Release ends the holder, if there is one. The overlay lasts while any view has it.
func Release(socket string) {
	if conn, err := dial(socket); err == nil {
		// Ending an overlay syncs its disk. A holder that takes longer is found to be still there.
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		_, _ = conn.Write([]byte{askRelease})
		_, _ = io.Copy(io.Discard, conn)
		_ = conn.Close()
	}
	_ = os.Remove(socket)
}

// Open returns the top of the holder's overlay, attached nowhere.
func Open(socket string) (*os.File, error) { return ask(socket, askOverlay) }

func ask(socket string, request byte) (_ *os.File, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("get the overlay from its holder: %w", err)
		}
	}()
	conn, err := dial(socket)
	if err != nil {
		return nil, err
	}
	defer conn.Close() //nolint:errcheck // the answer has been read
	if _, err := conn.Write([]byte{request}); err != nil {
		return nil, err
	}
	errno, fd, err := receive(conn, 1)
	switch {
	case err != nil:
		return nil, err
	case errno[0] != 0:
		return nil, syscall.Errno(errno[0])
	}
	return os.NewFile(uintptr(fd), "overlay"), nil
}
