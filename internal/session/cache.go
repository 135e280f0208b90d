package session

import "slices"

// Cache is a kernel's cache of the file system. Its methods are called with no lock
// held, before the call that made the change returns.
type Cache interface {
	// InvalidateNode drops a node's attributes and content.
	InvalidateNode(id ID)
	// InvalidateEntry drops a directory entry, be it positive or negative.
	InvalidateEntry(dir ID, name string)
	// Notify passes on changes that no client made, for those who watch the mount. It
	// comes after their invalidations, so that a watcher who looks finds the new state.
	Notify(changes []EntryChange)
}

// Attach has every change invalidate cache, until detach is called. While any cache
// is attached, a node that loses its last name stays usable until Release, because a
// process may have it open.
func (fs *FS) Attach(cache Cache) (detach func()) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	// The slice is read outside the lock, so it is replaced and never changed.
	fs.caches = append(slices.Clip(fs.caches), cache)
	return func() {
		fs.mu.Lock()
		defer fs.mu.Unlock()
		fs.caches = slices.DeleteFunc(slices.Clone(fs.caches), func(c Cache) bool { return c == cache })
	}
}

// InvalidatePath has every Cache drop the node at a path, if there is one. It
// records no Change.
func (fs *FS) InvalidatePath(path string) {
	e, err := fs.Stat(path)
	if err != nil {
		return
	}
	fs.mu.RLock()
	caches := fs.caches
	fs.mu.RUnlock()
	for _, cache := range caches {
		cache.InvalidateNode(e.ID)
	}
}
