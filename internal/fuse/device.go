package fuse

import (
	"errors"
	"os"
	"syscall"
	"unsafe"

	gofuse "github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"vibefs/internal/session"
)

// A device is a mount's /dev/fuse descriptor. It stays in blocking mode: Go would
// add a non-blocking one to its poller, in every process that holds a copy, and
// each request would then wake them all.
type device struct {
	raw syscall.RawConn // keeps the number from being reused during a call
}

func newDevice(file *os.File) (device, error) {
	raw, err := file.SyscallConn()
	return device{raw}, err
}

// control runs a system call, again if a signal interrupts it.
func (d device) control(call func(fd int) error) error {
	var err error
	closed := d.raw.Control(func(fd uintptr) {
		for err = call(int(fd)); errors.Is(err, unix.EINTR); {
			err = call(int(fd))
		}
	})
	if closed != nil {
		return unix.ENODEV
	}
	return err
}

// read waits for a request. The error is ENODEV once the mount is gone.
func (d device) read(buf []byte) (request, error) {
	var n int
	err := d.control(func(fd int) (err error) {
		n, err = unix.Read(fd, buf)
		return err
	})
	if err != nil {
		return nil, err
	}
	if n < int(unsafe.Sizeof(gofuse.InHeader{})) {
		return nil, unix.EPROTO
	}
	return buf[:n], nil
}

// write sends one message.
func (d device) write(parts ...[]byte) error {
	return d.control(func(fd int) error {
		_, err := unix.Writev(fd, parts)
		return err
	})
}

// poll returns the device's events. Unless cancel is noWait, it blocks until the
// device or the descriptor cancel has an event.
func (d device) poll(cancel int) (events int16) {
	err := d.control(func(fd int) error {
		fds := [2]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}, {Fd: int32(cancel), Events: unix.POLLIN}}
		timeout := -1
		if cancel == noWait {
			timeout = 0
		}
		_, err := unix.Poll(fds[:], timeout)
		events = fds[0].Revents
		return err
	})
	if errors.Is(err, unix.ENODEV) {
		return unix.POLLERR
	}
	return events
}

const noWait = -1

// ready reports whether read would return at once.
func (d device) ready() bool { return d.poll(noWait) != 0 }

// gone reports whether the kernel has ended the connection.
func (d device) gone() bool { return d.poll(noWait)&unix.POLLERR != 0 }

// notify sends the kernel an unsolicited message. The error is ENOENT
// if the kernel has nothing cached of the node or name.
//
// Most notifications wait for locks that the kernel holds on behalf of
// requests. So the caller must not be answering a request for the same node.
func (d device) notify(code int32, body, payload []byte) error {
	var header gofuse.OutHeader
	header.Status = -code
	header.Length = uint32(int(unsafe.Sizeof(header)) + len(body) + len(payload))
	return d.write(bytesOf(&header), body, payload)
}

// resend has the kernel queue again every request that is still unanswered.
func (d device) resend() error {
	return d.notify(gofuse.NOTIFY_RESEND, nil, nil)
}

// invalidateNode discards a node's attributes and content.
func (d device) invalidateNode(id session.ID) error {
	return d.notify(gofuse.NOTIFY_INVAL_INODE, bytesOf(&gofuse.NotifyInvalInodeOut{Ino: uint64(id)}), nil)
}

// invalidateAttributes discards only a node's attributes, and so waits for no lock.
func (d device) invalidateAttributes(id session.ID) error {
	return d.notify(gofuse.NOTIFY_INVAL_INODE, bytesOf(&gofuse.NotifyInvalInodeOut{Ino: uint64(id), Off: -1}), nil)
}

// invalidateEntry discards a name. With EXPIRE_ONLY, it only makes the
// kernel look the name up again, which keeps working directories below it valid.
func (d device) invalidateEntry(dir session.ID, name string, flags uint32) error {
	body := gofuse.NotifyInvalEntryOut{Parent: uint64(dir), NameLen: uint32(len(name)), Flags: flags}
	return d.notify(gofuse.NOTIFY_INVAL_ENTRY, bytesOf(&body), append([]byte(name), 0))
}

// store puts the whole content of a file into the page cache.
func (d device) store(id session.ID, content []byte) error {
	body := gofuse.NotifyStoreOut{Nodeid: uint64(id), Size: uint32(len(content))}
	return d.notify(gofuse.NOTIFY_STORE_CACHE, bytesOf(&body), content)
}
