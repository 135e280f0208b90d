package mount

import (
	"context"
	"encoding/hex"

	"vibefs/internal/mount/kernel"
	"vibefs/internal/nfs"
	nfskernel "vibefs/internal/nfs/kernel"
	"vibefs/internal/session"
)

// Exports serves sessions over NFS, on one loopback port. A session is exported
// however it is mounted, so that a container or a virtual machine can mount it too.
type Exports struct {
	options Options

	// These are fixed by listen.
	sessions Sessions
	server   *nfs.Server
	previous nfsIdentity
	// sameIdentity is set if the previous server's mounts work with this one.
	sameIdentity bool

	published string // set by Publish
}

func (e *Exports) listen(sessions Sessions) error {
	e.sessions = sessions
	e.previous = readNFSIdentity(sessions.Layout().NFSPort())
	listener, err := e.openPort()
	if err != nil {
		return err
	}
	e.server = nfs.NewServer(listener, nfs.Options{Log: e.options.Log, Observe: e.options.Observer(kernel.NFS)})
	e.sameIdentity = e.identity() == e.previous
	return nil
}

// Serve begins to answer clients. Add the previous server's exports first: their
// clients are waiting, and would be told that their handles are stale.
func (e *Exports) Serve() { e.server.Start() }

// Publish serves other hosts too, at listen, which is HOST or HOST:PORT. Call it
// before the set is in concurrent use.
func (e *Exports) Publish(listen string) error {
	address, err := e.server.Publish(listen)
	if err != nil {
		return err
	}
	e.published = address
	e.options.Log.Warn(nfskernel.ListenWarning, "address", address)
	return nil
}

// Published returns the address at which other hosts reach the exports, or "".
func (e *Exports) Published() string { return e.published }

// Add exports a session, unless it is exported already. The session is opened at a
// client's first call, so that a thousand idle exports cost a start next to nothing.
func (e *Exports) Add(id, secret string) error {
	open := func() (*session.FS, error) { return e.sessions.Open(context.Background(), id) }
	key := e.sessions.HandleKey()
	return e.server.Export(nfs.Export{Name: id, Secret: secret, Epoch: hex.EncodeToString(key[:]), Open: open})
}

// Remove ends a session's export. When it returns, no client's call uses the session.
func (e *Exports) Remove(id string) { e.server.Unexport(id) }

// Len counts the exports.
func (e *Exports) Len() int { return e.server.ExportCount() }

// Port returns the loopback port.
func (e *Exports) Port() int { return e.server.Port() }

// Path returns the secret path of a session's export, or "" if it has none.
func (e *Exports) Path(id string) string { return e.server.Path(id) }

// MountCommand returns a shell command that mounts a session's export.
func (e *Exports) MountCommand(id string) string { return e.server.MountCommand(id) }

// Close stops serving. Mounts stay, and wait for the next server.
func (e *Exports) Close() error { return e.server.Close() }
