package fuse

import (
	"errors"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"vibefs/internal/session"
)

// kernelCache keeps what the kernel has cached true to the session. It is the
// mount's [session.Cache].
//
// Errors of the device are dropped here. Each means that there is nothing to
// invalidate: the kernel does not have the node or name, or the mount is gone.
type kernelCache struct {
	files  *session.FS
	device device
	pusher *pusher
	detach func()

	stopped atomic.Bool
	busy    sync.RWMutex // held for reading by whoever is telling the kernel something
}

func attachCache(files *session.FS, dev device, pusher *pusher) *kernelCache {
	c := &kernelCache{files: files, device: dev, pusher: pusher}
	c.detach = files.Attach(c)
	return c
}

// unlessStopped runs tell, and keeps stop from returning meanwhile.
func (c *kernelCache) unlessStopped(tell func()) {
	// Only stop makes TryRLock fail, and it must not be waited for: it may
	// itself be waiting for this caller's request to be answered.
	if !c.busy.TryRLock() {
		return
	}
	defer c.busy.RUnlock()
	if !c.stopped.Load() {
		tell()
	}
}

// stop ends the invalidations. The session stays attached until detach, so
// that files deleted by the last requests remain open to their users.
func (c *kernelCache) stop() {
	c.stopped.Store(true)
	c.busy.Lock()
	defer c.busy.Unlock()
}

// InvalidateNode implements [session.Cache].
func (c *kernelCache) InvalidateNode(id session.ID) {
	c.unlessStopped(func() {
		c.pusher.beforeChange(id)
		if !errors.Is(c.device.dropNode(id), unix.ENOENT) {
			return
		}
		// The kernel may be just about to make the node, from a reply that predates
		// the change. It does so under the directory's lock, and dropping a name,
		// even one that cannot exist, waits for that lock.
		if dir, errno := c.files.Parent(id); errno == 0 {
			_ = c.device.dropEntry(dir, "/", 0)
			_ = c.device.dropNode(id)
		}
		c.releaseIfUnused(id)
	})
}

// InvalidateEntry implements [session.Cache].
func (c *kernelCache) InvalidateEntry(dir session.ID, name string) {
	c.unlessStopped(func() {
		_ = c.device.dropEntry(dir, name, 0)
		_ = c.device.dropNode(dir) // its content is its listing
	})
}

// releaseIfUnused lets the session free a deleted node that the kernel is done with.
//
// A FORGET does not prove that: it may have been overtaken by a lookup, an open
// and an unlink. Counting lookups would, but a count does not survive the
// server. So the kernel is asked whether it still has the node. If it does,
// another FORGET will follow.
func (c *kernelCache) releaseIfUnused(id session.ID) {
	attr, errno := c.files.GetAttr(id)
	if errno == 0 && attr.Nlink == 0 && errors.Is(c.device.dropAttributes(id), unix.ENOENT) {
		c.files.Release(id)
	}
}
