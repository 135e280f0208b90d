package mount

import (
	"context"
	"errors"
	"fmt"
	"os"

	"vibefs/internal/fuse"
	"vibefs/internal/mount/kernel"
	"vibefs/internal/session"
)

// A Sandbox is that of a session, which need not have one yet.
type Sandbox = fuse.Sandbox

// fuseTransport runs one FUSE server for each mount.
type fuseTransport struct {
	kernel.Driver
	options Options
}

func (t fuseTransport) Mount(_ context.Context, m *Mount) (Connection, error) {
	conn, err := fuse.Mount(m.Point, fuse.MountOptions{Source: m.ID, AllowOther: m.Spec.AllowOther, ReadOnly: m.InView()})
	if err != nil {
		return nil, err
	}
	holdConn(t.options.Holder, m, conn)
	served, err := t.serve(m.ID, conn, m.Files)
	if err != nil {
		dropParts(t.options.Holder, m.ID)
		return nil, errors.Join(fmt.Errorf("serve the mount: %w", err), t.Detach(m.Point))
	}
	return served, nil
}

func (t fuseTransport) Resume(id string, files *session.FS, held map[string]*os.File) (Connection, error) {
	conn, ok := takeConn(held)
	if !ok {
		return nil, nil
	}
	return t.serve(id, conn, files)
}

func holdConn(holder Holder, m *Mount, conn fuse.Conn) {
	holdPart(holder, m, partDevice, conn.Device)
	holdPart(holder, m, partMemory, conn.Memory)
}

// takeConn removes from held what holdConn put there, if it has all of that.
func takeConn(held map[string]*os.File) (fuse.Conn, bool) {
	conn := fuse.Conn{Device: held[partDevice], Memory: held[partMemory]}
	if conn.Device == nil || conn.Memory == nil {
		return conn, false
	}
	delete(held, partDevice)
	delete(held, partMemory)
	return conn, true
}

// Adopt has nothing to do, because a FUSE mount dies with its last descriptor.
func (fuseTransport) Adopt(*Mount) (Connection, error) { return nil, nil }

func (fuseTransport) SlowForBuilds() bool { return false }

func (t fuseTransport) serve(id string, conn fuse.Conn, files *session.FS) (Connection, error) {
	options := fuse.Options{Log: t.options.Log.With("session", id), Observe: t.options.Observer(t.Name())}
	if t.options.Sandbox != nil {
		options.Sandbox = t.options.Sandbox(id)
	}
	server, err := fuse.Serve(conn, files, options)
	if err != nil {
		return nil, err
	}
	return fuseConnection{server, files}, nil
}

type fuseConnection struct {
	*fuse.Server
	files *session.FS
}

// Release frees the deleted files that were still open through the mount.
func (c fuseConnection) Release() { c.files.ReleaseAll() }
