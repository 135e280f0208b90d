package session

// exclusively runs a tx while no write of content is under way.
func (s *FS) exclusively(op func(*tx) error) error {
	s.writing.Lock()
	t, caches, err := s.transact(Call{}, op)
	// A cache may have to write back before it can drop a page, so writes must
	// go on by the time that it is told.
	s.writing.Unlock()
	if err == nil {
		t.conclude(caches, nil)
	}
	return err
}

// put gives a name to a planned node, in place of whatever has it.
func (t *tx) put(l link, p plan) (*node, error) {
	old, err := t.child(l.dir, l.name)
	switch {
	case err != nil:
		return nil, err
	case old != nil && old.isDir() && p.isDir() && p.backing == None:
		return old, nil
	case old != nil && old.isRegular() && p.isRegular() && len(old.links) == 1:
		return t.refill(t.touch(old), p)
	}
	return t.putNew(l, p)
}

func (t *tx) putNew(l link, p plan) (*node, error) {
	n := t.create(p.state)
	if err := t.assign(l.dir, l.name, n); err != nil || p.staged == nil {
		return n, err
	}
	return n, t.install(n, *p.staged)
}

// refill gives a file other content and attributes.
func (t *tx) refill(n *node, p plan) (*node, error) {
	if err := t.discardBacking(n); err != nil {
		return nil, err
	}
	n.mode, n.uid, n.gid, n.mtime, n.content = p.mode, p.uid, p.gid, p.mtime, p.content
	n.flags |= p.flags & volatile
	n.writes++
	t.news.modified(n)
	if p.staged == nil {
		return n, nil
	}
	return n, t.install(n, *p.staged)
}
