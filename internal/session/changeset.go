package session

import "slices"

// changeSet collects the effects of one tx or write, for the change ring, the
// metastore and the kernel caches.
type changeSet struct {
	changes []Change   // for the change ring and the metastore
	visited []ID       // directories visited for the first time, for the metastore
	nodes   []ID       // for caches
	entries []entryKey // for caches
	// unseen is filled in only if noteUnseen is set: no client made the changes, and a cache is attached.
	unseen     []EntryChange
	noteUnseen bool
}

// modified notes a change to a node's content or attributes, under each of its
// names.
func (set *changeSet) modified(n *node) {
	set.nodes = append(set.nodes, n.id)
	for _, l := range n.links {
		set.changes = append(set.changes, Change{Path: l.path(), Kind: Modified, Dir: n.isDir()})
		set.addUnseen(l, n)
	}
}

func (set *changeSet) addUnseen(l link, old *node) {
	if set.noteUnseen {
		set.unseen = append(set.unseen, EntryChange{l.dir.id, l.name, refOf(old)})
	}
}

// linkCountChanged notes that a file gained or lost a name. It reports only the
// first name: reporting all would make linking one file many times quadratic.
func (set *changeSet) linkCountChanged(n *node) {
	if len(n.links) > 0 {
		set.changes = append(set.changes, Change{Path: n.path(), Kind: Modified})
	}
}

// entryChanged notes that the name l went from the node old to n. Either may be nil.
func (set *changeSet) entryChanged(l link, old, n *node) {
	set.entries = append(set.entries, l.key())
	set.addUnseen(l, old)
	path := l.path()
	if old != nil && n != nil && !old.isDir() && !n.isDir() {
		set.changes = append(set.changes, Change{Path: path, Kind: Modified})
		return
	}
	if old != nil {
		set.changes = append(set.changes, Change{Path: path, Kind: Removed, Dir: old.isDir()})
	}
	if n != nil {
		set.changes = append(set.changes, Change{Path: path, Kind: Created, Dir: n.isDir()})
	}
}

// recordChanges passes a change set to the change ring and the row writer. The
// caller holds FS.mu, so that both get changes in the order in which they were made.
func (fs *FS) recordChanges(set *changeSet) {
	fs.changes.push(set.changes)
	fs.rows.markChanges(set)
}

// invalidate passes a change set to the caches. The caller holds no lock.
func (set *changeSet) invalidate(caches []Cache, except Cache) {
	for _, cache := range caches {
		if cache == except {
			continue
		}
		for _, e := range set.entries {
			cache.InvalidateEntry(e.dir, e.name)
		}
		slices.Sort(set.nodes)
		set.nodes = slices.Compact(set.nodes)
		for _, id := range set.nodes {
			cache.InvalidateNode(id)
		}
		if len(set.unseen) > 0 {
			cache.Notify(set.unseen)
		}
	}
}
