package session

import (
	"errors"
	"slices"

	"vibefs/internal/session/internal/disk"
	"vibefs/internal/store"
)

// replay rebuilds a tree from records. It asks nothing of Git, so a session
// opens even when objects are missing.
type replay struct {
	tree         *tree
	store        *store.Store
	pendingSteps []disk.Step // of the last frame
	damaged      bool        // a frame was lost, or a record was malformed or contradicted the tree
}

func (r *replay) frame(data []byte) error {
	r.pendingSteps = nil
	d := &decoder{data: data}
	for len(d.data) > 0 {
		if err := r.record(d); err != nil {
			return err
		}
	}
	r.damaged = r.damaged || d.err != nil
	return nil
}

func (r *replay) record(d *decoder) error {
	switch d.uint() {
	case tagHeader:
		if h := d.header(); d.err == nil {
			h.nextID = max(h.nextID, r.tree.nextID)
			r.tree.header = h
		}
	case tagNode:
		st := d.node()
		if old := r.tree.nodes[st.id]; d.require(old == nil || old.kind() == st.kind()) {
			r.tree.putNode(st)
		}
	case tagEntry:
		if dir, id, e := d.entry(); d.err == nil {
			r.entry(dir, id, e)
		}
	case tagDrop:
		if n := r.tree.nodes[d.id()]; n != nil && n.orphaned() {
			delete(r.tree.nodes, n.id)
		}
	case tagCall:
		r.tree.rememberCall(d.uint(), d.id())
	case tagStep:
		if step := d.step(); d.err == nil {
			r.pendingSteps = append(r.pendingSteps, step)
		}
	case tagDone:
	case tagInclude:
		if hash := d.hash(); d.require(r.tree.manifest.IsZero()) {
			return r.include(hash)
		}
	default:
		d.require(false)
	}
	return nil
}

func (r *replay) entry(dirID, id ID, e *entry) {
	dir := r.tree.nodes[dirID]
	e.node = r.tree.nodes[id]
	if dir == nil || !dir.isDir() || (id != 0 && e.node == nil) || id == Root {
		r.damaged = true
		return
	}
	if e.node != nil && e.node.isDir() {
		if e.node.contains(dir) {
			r.damaged = true
			return
		}
		// A directory has one name. It has another here only if the record
		// that deleted that one was lost.
		for _, l := range slices.Clone(e.node.links) {
			r.tree.putEntry(l.dir, l.name, &entry{name: l.name, cookie: l.dir.overlay.byName[l.name].cookie})
		}
	}
	if dir.overlay.byName == nil {
		dir.overlay.reserve(int(dir.nextCookie) - firstCookie - dir.count)
	}
	r.tree.putEntry(dir, e.name, e)
}

// finish makes the tree consistent, whatever records were lost. The files of the
// nodes that it drops are still on disk, where the scan finds them.
func (r *replay) finish() error {
	root := r.tree.nodes[Root]
	if root == nil || !root.isDir() {
		return errors.New("it has no record of the top directory")
	}
	if r.tree.spawnTime == 0 { // the header is lost
		r.tree.spawnTime, r.tree.umask = root.cleanTime, ^root.mode&0o777
	}
	if r.damaged {
		r.dropUnreachable()
	}
	r.tree.tidyIDRanges()
	return nil
}

func (r *replay) dropUnreachable() {
	t, root := r.tree, r.tree.nodes[Root]
	for id, n := range t.nodes {
		if n.isDir() && !root.contains(n) {
			delete(t.nodes, id)
		}
	}
	for id, n := range t.nodes {
		n.links = slices.DeleteFunc(n.links, func(l link) bool { return t.nodes[l.dir.id] != l.dir })
		switch {
		case n.orphaned():
			delete(t.nodes, id)
		case n.backing == Disk && n.backingEntry.dir != 0 && !slices.ContainsFunc(n.links, func(l link) bool { return l.key() == n.backingEntry }):
			n.backingEntry = n.links[0].key()
		}
	}
}
