package session

// NextGitFiles continues a depth-first walk of the tree after the node id. It
// returns the next files whose content is Git's, which may be none, and the node
// to continue after. That is 0 once the walk has ended, or cannot go on.
//
// One call looks at no more than a page of entries, and measures no file.
func (s *FS) NextGitFiles(id ID) (files []ID, last ID) {
	dir, cookie := id, uint64(firstCookie-1)
	err := s.inspect(id, func(n *node) error {
		if !n.isDir() {
			dir, cookie = n.position()
		}
		return nil
	})
	for err == nil && dir != 0 && last == 0 {
		err = s.inspectDir(dir, func(n *node) (err error) {
			files, last, err = s.walkPage(n, cookie)
			dir, cookie = n.position()
			return err
		})
	}
	return files, last
}

// walkPage stops at the first directory that Git has, where the walk goes down.
func (s *FS) walkPage(dir *node, after uint64) (files []ID, last ID, err error) {
	seen := 0
	err = s.children(dir, after, func(_ string, _ uint64, n *node) bool {
		switch {
		case n.isDir() && n.backing != Git, len(n.links) > 1: // a file with two names has no one position
			return true
		case n.isRegular() && n.backing == Git:
			files = append(files, n.id)
		}
		last, seen = n.id, seen+1
		return !n.isDir() && seen < pageSize
	})
	return files, last, err
}

// position returns a node's directory and its cookie there; zeros if it has none.
func (n *node) position() (dir ID, cookie uint64) {
	if len(n.links) == 0 {
		return 0, 0
	}
	l := n.links[0]
	if n.virtual() {
		return l.dir.id, firstCookie + uint64(n.id-l.dir.first)
	}
	return l.dir.id, l.dir.overlay.byName[l.name].cookie
}

// Preload gets a file's content ready for a reader who is expected, if that needs
// no fetch and no filter. It returns how many bytes are now ready.
func (s *FS) Preload(id ID) int64 {
	var b blob
	err := s.inspect(id, func(n *node) (err error) {
		if n.backing == Git && n.isRegular() {
			b.base, b.index, err = s.origin(n)
		}
		return err
	})
	if err != nil || b.base == nil {
		return 0 // the reader will be told
	}
	return b.base.Preload(b.index)
}
