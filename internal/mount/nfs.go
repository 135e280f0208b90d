package mount

import (
	"context"
	"os"

	"vibefs/internal/mount/kernel"
	nfskernel "vibefs/internal/nfs/kernel"
	"vibefs/internal/session"
)

// nfsTransport mounts a session's export with this machine's NFS client.
type nfsTransport struct {
	kernel.Driver
	holder  Holder
	exports *Exports
}

func (t nfsTransport) Mount(ctx context.Context, m *Mount) (Connection, error) {
	if err := t.exports.server.Mount(ctx, m.ID, m.Point, m.Spec.AllowOther); err != nil {
		return nil, err
	}
	return t.connect(m), nil
}

// Resume has nothing to do, because the NFS client reconnects by itself.
func (nfsTransport) Resume(string, *session.FS, map[string]*os.File) (Connection, error) {
	return nil, nil
}

func (t nfsTransport) Adopt(m *Mount) (Connection, error) {
	port, mounted := nfskernel.Mounted(m.Point)
	switch {
	case !mounted:
		return nil, nil
	case m.Files == nil || port != t.exports.Port() || !t.exports.sameIdentity:
		return nil, t.Detach(m.Point)
	}
	return t.connect(m), nil
}

func (nfsTransport) SlowForBuilds() bool { return true }

// connect tells the holder of the mount, so that [DetachHeld] can find it. There
// is no descriptor to keep, so any will do.
func (t nfsTransport) connect(m *Mount) Connection {
	holdPart(t.holder, m, partNFS, os.Stdin)
	return nfsConnection{}
}

// An nfsConnection is empty, because the NFS server keeps nothing for a client.
type nfsConnection struct{}

func (nfsConnection) Done() <-chan struct{} { return nil }
func (nfsConnection) Close() error          { return nil }
func (nfsConnection) Release()              {}
