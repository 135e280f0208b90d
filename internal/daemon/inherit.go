package daemon

import (
	"os"
	"strings"
	"sync"

	"vibefs/internal/daemon/supervisor"
	"vibefs/internal/fuse"
	"vibefs/internal/session"
)

// The supervisor holds the parts of a mount as "mount/ID/PART", each with the
// mount point as its state.
const (
	heldMountPrefix = "mount/"

	partDevice = "device"
	partMemory = "memory"
	partNFS    = "nfs"
)

func heldName(id, part string) string { return heldMountPrefix + id + "/" + part }

// hold gives the supervisor a descriptor. Without one, serving goes on, and
// only a restart would be noticed.
func (d *daemon) hold(held supervisor.Held) {
	if err := d.link.Hold(held); err != nil {
		d.log.Warn("the supervisor is gone, so this will not outlive the server", "name", held.Name, "error", err)
	}
}

func (d *daemon) dropHeld(id string) {
	for _, part := range []string{partDevice, partMemory, partNFS} {
		d.link.Drop(heldName(id, part))
	}
}

// A leftMount is one that the last server left with the supervisor.
type leftMount struct {
	point string
	// conn is what has not been handed to a server yet.
	conn   fuse.Conn
	server *fuse.Server
}

// An inheritance holds the mounts that this server has yet to take or give up.
type inheritance struct {
	mu   sync.Mutex
	byID map[string]*leftMount
}

func inheritMounts(held map[string]supervisor.Held) *inheritance {
	left := map[string]*leftMount{}
	for name, h := range held {
		rest, isMount := strings.CutPrefix(name, heldMountPrefix)
		if !isMount {
			continue
		}
		id, part, _ := strings.Cut(rest, "/")
		if left[id] == nil {
			left[id] = &leftMount{point: string(h.State)}
		}
		switch part {
		case partDevice:
			left[id].conn.Device = h.File
		case partMemory:
			left[id].conn.Memory = h.File
		default:
			_ = h.File.Close()
		}
	}
	return &inheritance{byID: left}
}

func (i *inheritance) get(id string) *leftMount {
	i.mu.Lock()
	defer i.mu.Unlock()
	return i.byID[id]
}

// take returns nil if the session had no mount.
func (i *inheritance) take(id string) *leftMount {
	i.mu.Lock()
	defer i.mu.Unlock()
	defer delete(i.byID, id)
	return i.byID[id]
}

// resumer gives the function that the workspace calls as it opens a session.
// A FUSE mount is resumed that early so that the kernel hears of the changes
// which recovery makes.
func (d *daemon) resumer(inherited *inheritance) func(id string, files *session.FS) {
	return func(id string, files *session.FS) {
		if left := inherited.get(id); left != nil && left.conn.Device != nil && left.conn.Memory != nil {
			server, err := d.serveFUSE(id, left.conn, files)
			left.conn, left.server = fuse.Conn{}, server
			if err == nil {
				return
			}
			d.log.Warn("cannot resume the mount", "session", id, "error", err)
		}
		files.ReleaseAll() // no kernel has its deleted files open any more
	}
}

// abandon ends a mount that this server will not serve.
func (d *daemon) abandon(id string, left *leftMount) error {
	d.dropHeld(id)
	if left.server != nil {
		_ = left.server.Close()
	}
	for _, file := range []*os.File{left.conn.Device, left.conn.Memory} {
		if file != nil {
			_ = file.Close()
		}
	}
	return detachAny(left.point)
}
