package mountd

import (
	"context"
	"net"

	"github.com/go-git/go-billy/v5"
	gonfs "github.com/willscott/go-nfs"
)

// A handler is the [gonfs.Handler] of a server that gets only MOUNT calls.
type handler struct{ resolve Resolver }

// A mountedDir is a mounted directory in the form that go-nfs takes it: a
// go-billy file system, which go-nfs passes from Mount to ToHandle. go-nfs reads
// a file system only for NFS calls, so the embedded interface is nil.
type mountedDir struct {
	billy.Filesystem
	handle gonfs.FileHandle
}

func (h handler) Mount(_ context.Context, conn net.Conn, request gonfs.MountRequest) (gonfs.MountStatus, billy.Filesystem, []gonfs.AuthFlavor) {
	handle, status := h.resolve(conn.RemoteAddr().(*net.TCPAddr).AddrPort(), string(request.Dirpath))
	// go-nfs calls ToHandle after a denied mount too, but then sends only the status.
	return status, mountedDir{handle: handle}, []gonfs.AuthFlavor{gonfs.AuthFlavorUnix}
}

func (handler) ToHandle(dir billy.Filesystem, _ []string) []byte { return dir.(mountedDir).handle }

// go-nfs needs the other methods only for NFS calls.

func (handler) FromHandle([]byte) (billy.Filesystem, []string, error) {
	return nil, nil, billy.ErrNotSupported
}

func (handler) FSStat(context.Context, billy.Filesystem, *gonfs.FSStat) error {
	return billy.ErrNotSupported
}

func (handler) Change(billy.Filesystem) billy.Change            { return nil }
func (handler) InvalidateHandle(billy.Filesystem, []byte) error { return nil }
func (handler) HandleLimit() int                                { return -1 }
