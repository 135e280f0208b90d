package session

import "slices"

// Cache is a kernel's cache of the session. Its methods are called with no lock
// held, before the call that made the change returns.
type Cache interface {
	// InvalidateNode drops a node's attributes and content.
	InvalidateNode(id ID)
	// InvalidateEntry drops what a name leads to, or that it leads nowhere.
	InvalidateEntry(dir ID, name string)
}

// Attach tells a cache of every change from now on, until detach is called.
// While any is attached, a node that loses its last name stays usable until
// Release: a process may have it open.
func (s *FS) Attach(cache Cache) (detach func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// The slice is read outside the lock, so it is replaced and never changed.
	s.caches = append(slices.Clip(s.caches), cache)
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.caches = slices.DeleteFunc(slices.Clone(s.caches), func(c Cache) bool { return c == cache })
	}
}

// news is what others must learn of a change.
type news struct {
	changes []Change // for the ring and the index
	listed  []ID     // for the index
	nodes   []ID     // for caches
	entries []home   // for caches
}

func (w *news) modified(n *node) {
	w.nodes = append(w.nodes, n.id)
	for _, l := range n.links {
		w.changes = append(w.changes, Change{Path: l.path(), Kind: Modified, Dir: n.isDir()})
	}
}

// relinked notes that a file gained or lost a name, under one that it keeps.
// Noting all would make a file with many names quadratic.
func (w *news) relinked(n *node) {
	if len(n.links) > 0 {
		w.changes = append(w.changes, Change{Path: n.path(), Kind: Modified})
	}
}

func (w *news) rebound(l link, old, n *node) {
	w.entries = append(w.entries, l.home())
	path := l.path()
	if old != nil && n != nil && !old.isDir() && !n.isDir() {
		w.changes = append(w.changes, Change{Path: path, Kind: Modified})
		return
	}
	if old != nil {
		w.changes = append(w.changes, Change{Path: path, Kind: Removed, Dir: old.isDir()})
	}
	if n != nil {
		w.changes = append(w.changes, Change{Path: path, Kind: Created, Dir: n.isDir()})
	}
}

// publish tells those who are told under the lock.
func (s *FS) publish(w *news) {
	s.changes.push(w.changes)
	s.index.note(w)
}

func (w *news) invalidate(caches []Cache, except Cache) {
	for _, cache := range caches {
		if cache == except {
			continue
		}
		for _, e := range w.entries {
			cache.InvalidateEntry(e.dir, e.name)
		}
		slices.Sort(w.nodes)
		w.nodes = slices.Compact(w.nodes)
		for _, id := range w.nodes {
			cache.InvalidateNode(id)
		}
	}
}
