package session

import (
	"syscall"

	"vibefs/internal/gitodb"
)

// This file has the changes that a tx can make to the tree. Each logs itself,
// and knows how to take itself back.

// edit returns a node whose state may now be changed. A virtual node gets its
// record here, so only the node returned is to be used from then on.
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
	t.setEntry(l.dir, &entry{name: l.name, cookie: firstCookie + uint64(n.id-l.dir.first), node: n})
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
	st.atime, st.ctime, st.epoch = st.mtime, t.now, st.mtime
	if st.isDir() && st.backing == None {
		st.flags |= listed | seen
		st.nextCookie = firstCookie
	}
	return t.insert(st)
}

func (t *tx) allocate(count int) ID {
	first := t.floor
	if !t.readOnly {
		first = ID(t.config.Metastore.AllocInodes(uint64(count), uint64(t.floor)))
	}
	t.floor = first + ID(count)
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

// touch is edit for a change that users can see.
func (t *tx) touch(n *node) *node {
	n = t.edit(n)
	n.ctime = t.now
	t.diverge(n)
	t.news.nodes = append(t.news.nodes, n.id)
	return n
}

// diverge records that a node which is being edited is no longer as at spawn.
func (t *tx) diverge(n *node) {
	n.flags |= touched
	for _, l := range n.links {
		t.mix(l.dir)
	}
}

func (t *tx) mix(dir *node) {
	for !dir.has(mixed) {
		t.edit(dir).flags |= mixed
		if len(dir.links) == 0 {
			return
		}
		dir = dir.links[0].dir
	}
}

// directory returns a directory that is listed, and so has a record.
func (t *tx) directory(id ID) (*node, error) {
	dir, err := t.resolveDir(id)
	if err != nil {
		return nil, err
	}
	return t.open(dir)
}

// liveDirectory is directory for one that is to get or lose a name.
func (t *tx) liveDirectory(id ID) (*node, error) {
	dir, err := t.directory(id)
	if err == nil && dir.orphaned() {
		return nil, syscall.ENOENT
	}
	return dir, err
}

// open looks into a directory.
func (t *tx) open(dir *node) (*node, error) {
	if dir.has(seen) {
		return dir, nil
	}
	dir = t.edit(dir)
	dir.flags |= seen
	t.news.listed = append(t.news.listed, dir.id)
	return t.list(dir)
}

// list gives a directory's entries their ids.
func (t *tx) list(dir *node) (*node, error) {
	if dir.has(listed) {
		return dir, nil
	}
	dir = t.edit(dir)
	st := dir.state
	if dir.backing == Git {
		base, err := t.config.Repo.List(dir.place)
		if err != nil {
			return nil, blame(dir, err)
		}
		st.count, st.subdirs = len(base.Entries), countDirs(base)
		st.first = t.allocate(st.count)
	}
	st.flags |= listed
	st.nextCookie = firstCookie + uint64(st.count)
	return t.putNode(st), nil
}

func countDirs(base *gitodb.Listing) (count int) {
	for _, e := range base.Entries {
		if e.Mode == gitodb.ModeTree || e.Mode == gitodb.ModeGitlink {
			count++
		}
	}
	return count
}

// bind gives a name in a listed directory to n, or to nothing if n is nil. Both
// n and the node that had the name, which is returned, are being edited.
func (t *tx) bind(dir *node, name string, n *node) (old *node, err error) {
	if old, err = t.child(dir, name); err != nil {
		return nil, err
	}
	t.touch(dir).mtime = t.now
	t.mix(dir)
	if old != nil {
		old = t.touch(old)
	}
	e := &entry{name: name, cookie: dir.nextCookie, node: n, at: t.now}
	if known := dir.overlay.byName[name]; known != nil {
		e.cookie = known.cookie
	} else {
		dir.nextCookie++
	}
	if n != nil {
		t.news.relinked(n)
	}
	t.setEntry(dir, e)
	if old != nil && old.isDir() {
		dir.subdirs--
	}
	if n != nil && n.isDir() {
		dir.subdirs++
	}
	t.news.rebound(link{dir, name}, old, n)
	return old, nil
}

// setHeader logs a change to the header.
func (t *tx) setHeader(change func(*header)) {
	old := t.header
	change(&t.header)
	t.undo = append(t.undo, func() { t.header = old })
	t.records.header(t.header)
}
