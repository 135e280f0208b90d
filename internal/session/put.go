package session

// put is putNew, except that it leaves a directory in place if p plans a directory
// with no backing.
func (t *tx) put(l link, p nodePlan) (*node, error) {
	old, err := t.child(l.dir, l.name)
	if err != nil || old != nil && old.isDir() && p.isDir() && p.backing == None {
		return old, err
	}
	return t.putNew(l, p)
}

// putNew makes the name l hold a new node, as p plans it. A file is never rewritten
// under its id: like git checkout, this leaves the old one to those who have it open.
func (t *tx) putNew(l link, p nodePlan) (*node, error) {
	n := t.create(p.state)
	if err := t.replaceEntry(l.dir, l.name, n); err != nil || p.staged == nil {
		return n, err
	}
	return n, t.installBacking(n, *p.staged)
}
