package fuse

import (
	"errors"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"vibefs/internal/session"
)

// impossibleName is too long for any file. A name with a slash would not do: Linux
// 6.19 to 7.1 refuse that before they take the directory's lock.
var impossibleName = strings.Repeat("x", nameMax+1)

// kernelCache invalidates the kernel's caches when the session changes. It is the
// mount's [session.Cache].
//
// Errors of the device are dropped here. Each means that there is nothing to
// invalidate: the kernel does not have the node or name, or the mount is gone.
type kernelCache struct {
	files  *session.FS
	device device
	filler *cacheFiller
	events *eventQueue
	detach func()

	stopped atomic.Bool
	busy    sync.RWMutex // read-locked during each invalidation, so that stop can wait for them
}

func attachCache(files *session.FS, dev device, filler *cacheFiller) *kernelCache {
	c := &kernelCache{files: files, device: dev, filler: filler, events: newEventQueue(dev)}
	c.detach = files.Attach(c)
	return c
}

// unlessStopped runs invalidate, and keeps stop from returning meanwhile.
func (c *kernelCache) unlessStopped(invalidate func()) {
	// Only stop makes TryRLock fail, and it must not be waited for: it may
	// itself be waiting for this caller's request to be answered.
	if !c.busy.TryRLock() {
		return
	}
	defer c.busy.RUnlock()
	if !c.stopped.Load() {
		invalidate()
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
		c.filler.beforeChange(id)
		if !errors.Is(c.device.invalidateNode(id), unix.ENOENT) {
			return
		}
		// The kernel may be just about to make the node, from a reply that predates
		// the change. It does so under the directory's lock, and invalidating a name,
		// even one that cannot exist, waits for that lock.
		if dir, errno := c.files.Parent(id); errno == 0 && dir != id {
			_ = c.device.invalidateEntry(dir, impossibleName, 0)
			_ = c.device.invalidateNode(id)
		}
		c.releaseIfUnused(id)
	})
}

// InvalidateEntry implements [session.Cache].
func (c *kernelCache) InvalidateEntry(dir session.ID, name string) {
	c.unlessStopped(func() {
		_ = c.device.invalidateEntry(dir, name, 0)
		_ = c.device.invalidateNode(dir) // its content is its listing
	})
}

// Notify implements [session.Cache].
func (c *kernelCache) Notify(changes []session.EntryChange) {
	c.unlessStopped(func() { c.events.add(changes) })
}

// releaseIfUnused lets the session free a deleted node that the kernel is done with.
//
// A FORGET does not prove that: it may have been overtaken by a lookup, an open
// and an unlink. Counting lookups would, but a count does not survive the
// server. So the kernel is asked whether it still has the node. If it does,
// another FORGET will follow.
func (c *kernelCache) releaseIfUnused(id session.ID) {
	if c.files.Unlinked(id) && errors.Is(c.device.invalidateAttributes(id), unix.ENOENT) {
		c.files.Release(id)
	}
}
