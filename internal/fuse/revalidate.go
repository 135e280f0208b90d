package fuse

import (
	"path"

	gofuse "github.com/hanwen/go-fuse/v2/fuse"

	"vibefs/internal/session"
)

// revalidateInBackground makes the kernel revalidate every path that the
// session has changed. The last server may have died between a change and its
// invalidation, and recovery changes the session while no server is attached.
func (c *kernelCache) revalidateInBackground(canExpire bool) {
	go c.unlessStopped(func() {
		for name := range c.changedPaths() {
			if c.stopped.Load() {
				return
			}
			c.revalidate(name, canExpire)
		}
	})
}

// changedPaths joins two lists: only Touched has the deleted paths, and only
// WalkChanged goes below a new directory.
func (c *kernelCache) changedPaths() map[string]struct{} {
	paths := map[string]struct{}{}
	for _, touched := range c.files.Touched() {
		paths[touched.Path] = struct{}{}
	}
	_ = c.files.WalkChanged(func(name string, _ session.Entry) error { // fails only if the callback does
		paths[name] = struct{}{}
		return nil
	})
	return paths
}

func (c *kernelCache) revalidate(name string, canExpire bool) {
	entry, missing := c.files.Stat(name)
	if missing == nil {
		c.filler.beforeChange(entry.ID)
		_ = c.device.invalidateNode(entry.ID)
	}
	dirName, base := path.Split(name)
	dir, err := c.files.Stat(path.Clean("/" + dirName)[1:])
	if err != nil || base == "" {
		return
	}
	_ = c.device.invalidateNode(dir.ID)
	if canExpire {
		_ = c.device.invalidateEntry(dir.ID, base, gofuse.EXPIRE_ONLY)
	} else if missing != nil || !entry.IsDir() {
		// Invalidating a directory's name would break getcwd(3) for all below it.
		_ = c.device.invalidateEntry(dir.ID, base, 0)
	}
}
