package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"

	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
	"vibefs/internal/sandbox"
)

// maxSandboxConnections keeps one sandbox from taking the daemon's descriptors.
const maxSandboxConnections = 128

// sandboxSockets are the sockets of the sandboxed sessions, one for each.
type sandboxSockets struct {
	// ctx ends with the server's.
	ctx     context.Context
	serving sync.WaitGroup

	mu   sync.Mutex // guards stop
	stop map[string]context.CancelFunc
}

// refuseSandboxed is for the repository's own socket. A sandbox hides those that exist when it
// starts, but can see that of a repository whose first session comes later.
func refuseSandboxed(pid int) error {
	if sandbox.Confines(pid) {
		return refusal.Errorf("this socket is the user's; in a sandbox, vibe acts on its own session alone")
	}
	return nil
}

// openSandboxSockets must come before the first request. One that fails is reported, and does not hold up the others.
func (d *daemon) openSandboxSockets(ctx context.Context) {
	d.sandboxes.ctx, d.sandboxes.stop = ctx, map[string]context.CancelFunc{}
	for _, record := range d.sessions.Records() {
		if err := d.openSandboxSocket(record.ID); err != nil {
			d.sessions.Notices().Addf("%v", err)
		}
	}
}

// openSandboxSocket serves the socket of a session, unless that is not sandboxed or has one.
func (d *daemon) openSandboxSocket(id string) error {
	if record, err := d.sessions.Record(id); err != nil || record.Sandbox == nil {
		return err
	}
	d.sandboxes.mu.Lock()
	defer d.sandboxes.mu.Unlock()
	if d.sandboxes.stop[id] != nil {
		return nil
	}
	paths := d.sessions.Layout()
	listener, err := listenInSandbox(paths.SandboxSocketDir(id), ipc.SandboxOwner{VibeID: id, CommonDir: ipc.Path(paths.CommonDir())})
	if err != nil {
		return fmt.Errorf("cannot make the socket for the sandbox of %s: %w", id, err)
	}
	server := d.socketServer()
	server.Routes, server.MaxConnections = sandboxService{d, id}.routes(server.Routes), maxSandboxConnections
	ctx, stop := context.WithCancel(d.sandboxes.ctx)
	d.sandboxes.stop[id] = stop
	d.sandboxes.serving.Go(func() { server.Serve(ctx, listener) })
	return nil
}

// listenInSandbox replaces the files of the last server in one step each: to a client in
// the sandbox, a missing socket means that no daemon is about to come.
func listenInSandbox(dir string, owner ipc.SandboxOwner) (*net.UnixListener, error) {
	text, err := json.Marshal(owner)
	if err := errors.Join(err, os.MkdirAll(dir, 0o700)); err != nil {
		return nil, err
	}
	temp, ownerFile := filepath.Join(dir, "new"), filepath.Join(dir, ipc.SandboxOwnerFile)
	if old, _ := os.ReadFile(ownerFile); string(old) != string(text) {
		if err := errors.Join(os.RemoveAll(temp), os.WriteFile(temp, text, 0o600)); err != nil {
			return nil, err
		}
		if err := os.Rename(temp, ownerFile); err != nil {
			return nil, err
		}
	}
	listener, err := ipc.Listen(temp)
	if err != nil {
		return nil, err
	}
	if err := os.Rename(temp, filepath.Join(dir, ipc.SandboxSocket)); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// closeSandboxSocket ends a session's socket with its connections, which must not reach a later session of that id.
func (d *daemon) closeSandboxSocket(id string) {
	d.sandboxes.mu.Lock()
	defer d.sandboxes.mu.Unlock()
	if stop := d.sandboxes.stop[id]; stop != nil {
		stop()
		delete(d.sandboxes.stop, id)
	}
}

// removeSandboxSockets tells the clients in sandboxes not to wait for another server.
func (d *daemon) removeSandboxSockets() {
	for _, record := range d.sessions.Records() {
		if record.Sandbox != nil {
			_ = os.Remove(filepath.Join(d.sessions.Layout().SandboxSocketDir(record.ID), ipc.SandboxSocket)) // If it stays, they give up later.
		}
	}
}
