package session

import (
	"syscall"

	"vibefs/internal/gitodb"
)

// This file has the primitive changes that a tx can make to the tree. Each adds
// itself to the tx's frame and to its undo list.

// edit must be called before a node's state is changed. It materializes a virtual
// node, so the caller must use the node returned from then on.
func (t *tx) edit(n *node) *node {
	if n.virtual() {
		return t.materialize(n)
	}
	if !n.editing {
		old := n.state
		n.editing = true
		t.edited = append(t.edited, n)
		t.undo = append(t.undo, func() { n.state = old })
	}
	return n
}

func (t *tx) materialize(virtual *node) *node {
	if n := t.nodes[virtual.id]; n != nil {
		return t.edit(n)
	}
	n, l := t.insert(virtual.state), virtual.links[0]
	t.setEntry(l.dir, &entry{name: l.name, cookie: firstCookie + uint64(n.id-l.dir.firstID), node: n})
	return n
}

func (t *tx) insert(st state) *node {
	n := t.putNode(st)
	t.undo = append(t.undo, func() { delete(t.nodes, st.id) })
	return t.edit(n)
}

// create makes a node that has no name yet.
func (t *tx) create(st state) *node {
	st.id = t.allocate(1)
	st.flags |= touched
	st.atime, st.ctime, st.cleanTime = st.mtime, t.now, st.mtime
	if st.isDir() && st.backing == None {
		st.flags |= idsAssigned | visited
		st.nextCookie = firstCookie
	}
	return t.insert(st)
}

// allocate returns the first of count consecutive ids that were never used.
func (t *tx) allocate(count int) ID {
	first := t.nextID
	if !t.readOnly {
		first = ID(t.config.Metastore.AllocInodes(uint64(count), uint64(t.nextID)))
	}
	t.nextID = first + ID(count)
	return first
}

func (t *tx) drop(n *node) {
	delete(t.nodes, n.id)
	t.undo = append(t.undo, func() { t.nodes[n.id] = n })
	t.records.uint(tagDrop, uint64(n.id))
}

func (t *tx) setEntry(dir *node, e *entry) {
	old := dir.overlay.byName[e.name]
	t.putEntry(dir, e.name, e)
	t.undo = append(t.undo, func() { t.putEntry(dir, e.name, old) })
	t.records.entry(dir.id, e)
}

// touch is edit for a change that users can see: it also sets the ctime, marks the
// node touched, and has the caches invalidate it.
func (t *tx) touch(n *node) *node {
	n = t.edit(n)
	n.ctime = t.now
	t.markTouched(n)
	t.changeSet.nodes = append(t.changeSet.nodes, n.id)
	return n
}

// markTouched flags a node that is being edited as changed since spawn.
func (t *tx) markTouched(n *node) {
	n.flags |= touched
	for _, l := range n.links {
		t.markSubtreeTouched(l.dir)
	}
}

// markSubtreeTouched sets subtreeTouched on a directory and those above it.
func (t *tx) markSubtreeTouched(dir *node) {
	for !dir.has(subtreeTouched) {
		t.edit(dir).flags |= subtreeTouched
		if len(dir.links) == 0 {
			return
		}
		dir = dir.links[0].dir
	}
}

// directory resolves and visits a directory, which materializes it.
func (t *tx) directory(id ID) (*node, error) {
	dir, err := t.resolveDir(id)
	if err != nil {
		return nil, err
	}
	return t.visitDir(dir)
}

// liveDirectory is directory that returns ENOENT for one that was removed.
func (t *tx) liveDirectory(id ID) (*node, error) {
	dir, err := t.directory(id)
	if err == nil && dir.orphaned() {
		return nil, syscall.ENOENT
	}
	return dir, err
}

// visitDir marks a directory visited, and assigns its ids.
func (t *tx) visitDir(dir *node) (*node, error) {
	if dir.has(visited) {
		return dir, nil
	}
	dir = t.edit(dir)
	dir.flags |= visited
	t.changeSet.visited = append(t.changeSet.visited, dir.id)
	dir, err := t.assignIDs(dir)
	if err != nil {
		return nil, err
	}
	return dir, t.linkSubmodule(dir)
}

// assignIDs gives consecutive ids to the entries of a directory's listing, once.
func (t *tx) assignIDs(dir *node) (*node, error) {
	if dir.has(idsAssigned) {
		return dir, nil
	}
	dir = t.edit(dir)
	st := dir.state
	if dir.backing == Git {
		listing, err := t.config.Repo.List(dir.place)
		if err != nil {
			return nil, nodeError(dir, err)
		}
		st.count, st.subdirs = len(listing.Entries), countDirs(listing)
		st.firstID = t.allocate(st.count)
	}
	st.flags |= idsAssigned
	st.nextCookie = firstCookie + uint64(st.count)
	return t.putNode(st), nil
}

func countDirs(listing *gitodb.Listing) (count int) {
	for _, e := range listing.Entries {
		if e.Mode == gitodb.ModeTree || e.Mode == gitodb.ModeGitlink {
			count++
		}
	}
	return count
}

// bind points a name in a visited directory at n, or removes the name if n is nil. n
// must be being edited. It returns the node that had the name, which is then being
// edited too. It changes only the tree: see replaceEntry for the disk.
func (t *tx) bind(dir *node, name string, n *node) (old *node, err error) {
	if old, err = t.child(dir, name); err != nil {
		return nil, err
	}
	t.touch(dir).mtime = t.now
	t.markSubtreeTouched(dir)
	if old != nil {
		old = t.touch(old)
	}
	e := &entry{name: name, cookie: dir.nextCookie, node: n, changeTime: t.now}
	if known := dir.overlay.byName[name]; known != nil {
		e.cookie = known.cookie
	} else {
		dir.nextCookie++
	}
	if n != nil {
		t.changeSet.linkCountChanged(n)
	}
	t.setEntry(dir, e)
	if old != nil && old.isDir() {
		dir.subdirs--
	}
	if n != nil && n.isDir() {
		dir.subdirs++
	}
	t.changeSet.entryChanged(link{dir, name}, old, n)
	return old, nil
}

// setHeader journals a change to the header.
func (t *tx) setHeader(change func(*header)) {
	old := t.header
	change(&t.header)
	t.undo = append(t.undo, func() { t.header = old })
	t.records.header(t.header)
}
