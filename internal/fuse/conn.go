package fuse

import (
	"errors"
	"fmt"
	"os"

	gofuse "github.com/hanwen/go-fuse/v2/fuse"

	"vibefs/internal/fuse/kernel"
)

const (
	// maxTransfer is the most data that one READ or WRITE carries.
	maxTransfer = 512 << 10
	// maxBackground is how many read-ahead and writeback requests the kernel
	// may have outstanding.
	maxBackground = 128

	// Capabilities that go-fuse names only when it is built for Linux.
	capNoOpendir = 1 << 24
	capKillPriv  = 1 << 28 // the server clears set-id bits, so the kernel need not ask for the mode first
)

// A Conn is all that a process needs in order to serve a mount. Whoever keeps
// both files open can hand them to a later server.
type Conn struct {
	// Device carries the kernel's requests.
	Device *os.File
	// Memory is a memfd with the state that one server leaves for the next.
	Memory *os.File
}

// MountOptions are the choices that are fixed for the life of a mount.
type MountOptions = kernel.Options

// Mount mounts a file system on dir. Its users wait until [Serve] is called.
func Mount(dir string, options MountOptions) (Conn, error) {
	file, err := kernel.Mount(dir, options)
	if err != nil {
		return Conn{}, err
	}
	memory, err := answerInit(file)
	if err != nil {
		return Conn{}, errors.Join(fmt.Errorf("mount FUSE on %s: %w", dir, err), file.Close(), kernel.Detach(dir))
	}
	return Conn{Device: file, Memory: memory}, nil
}

// answerInit answers INIT, and returns the mount's shared memory, which keeps the
// request for later servers.
func answerInit(file *os.File) (*os.File, error) {
	dev, err := newDevice(file)
	if err != nil {
		return nil, err
	}
	b := getBuffers()
	defer b.release()
	initRequest, err := dev.read(b.request)
	if err != nil {
		return nil, fmt.Errorf("read INIT: %w", err)
	}
	_, reply := newProtocol(gofuse.NewDefaultRawFileSystem(), initRequest, nil)
	if err := dev.write(reply); err != nil {
		return nil, fmt.Errorf("answer INIT: %w", err)
	}
	return createSharedMemory(initRequest)
}

// Close closes this process's copies of the files.
func (c Conn) Close() error {
	return errors.Join(c.Device.Close(), c.Memory.Close())
}
