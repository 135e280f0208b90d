package session

// put makes the name l hold what p plans. It keeps the node that is there if both
// are directories and p has no backing, or if both are regular files and there is no
// other hard link. Otherwise it creates a node.
func (t *tx) put(l link, p nodePlan) (*node, error) {
	old, err := t.child(l.dir, l.name)
	switch {
	case err != nil:
		return nil, err
	case old != nil && old.isDir() && p.isDir() && p.backing == None:
		return old, nil
	case old != nil && old.isRegular() && p.isRegular() && len(old.links) == 1:
		return t.replaceContent(t.touch(old), p)
	}
	return t.putNew(l, p)
}

// putNew is put that always creates a node.
func (t *tx) putNew(l link, p nodePlan) (*node, error) {
	n := t.create(p.state)
	if err := t.replaceEntry(l.dir, l.name, n); err != nil || p.staged == nil {
		return n, err
	}
	return n, t.installBacking(n, *p.staged)
}

// replaceContent gives a file other content and attributes, under the same id.
func (t *tx) replaceContent(n *node, p nodePlan) (*node, error) {
	if err := t.discardBacking(n); err != nil {
		return nil, err
	}
	n.mode, n.uid, n.gid, n.mtime, n.content = p.mode, p.uid, p.gid, p.mtime, p.content
	n.flags |= p.flags & volatile
	n.writeCount++
	t.changeSet.modified(n)
	if p.staged == nil {
		return n, nil
	}
	return n, t.installBacking(n, *p.staged)
}
