package mount

import (
	"context"
	"os"

	"vibefs/internal/mount/kernel"
	"vibefs/internal/session"
	"vibefs/internal/view"
)

// A Transport is one way to make a session's files appear at a mount point.
type Transport interface {
	kernel.Driver

	// Mount mounts m.Files on m.Point, an empty directory, and serves it.
	Mount(ctx context.Context, m *Mount) (Connection, error)
	// Resume serves a mount from the descriptors that the previous server left
	// with the [Holder], by part. It removes from held those that it takes, even
	// if it fails. It returns nil and no error if there is none for it to take.
	Resume(id string, files *session.FS, held map[string]*os.File) (Connection, error)
	// Adopt takes over a mount that an earlier server made on m.Point, if this
	// transport's mounts work without a descriptor. It detaches one that is stale,
	// or whose session cannot be opened, for which m.Files is nil. It returns nil
	// and no error if the session has to be mounted anew.
	Adopt(m *Mount) (Connection, error)
	// SlowForBuilds reports whether build directories are better kept on local disk.
	SlowForBuilds() bool
}

// A Connection is this process's end of one mount.
type Connection interface {
	// Done is closed once the kernel has ended the connection, or Close was called.
	// It is nil if the kernel does not tell the server of an unmount.
	Done() <-chan struct{}
	// Close stops serving. If the mount is still there, it waits for the next server.
	Close() error
	// Release frees what the session kept for the kernel. Call it after Close, and
	// only if the mount is gone.
	Release()
}

// transport returns the transport of that name. A record that names an unknown
// one is served by the last, which needs the least from the machine.
func (s *Set) transport(name string) Transport {
	if name == kernel.Overlay && view.Needed() {
		return viewTransport{s.transport(kernel.FUSE).(fuseTransport), s}
	}
	if name == kernel.Overlay {
		return s.overlay
	}
	for _, t := range s.transports {
		if t.Name() == name {
			return t
		}
	}
	return s.transports[len(s.transports)-1]
}
