package session

// NextGitFiles continues a depth-first walk of the tree after the node id, for a
// prefetcher. It returns the next files that Git backs, which may be none, and the
// node to continue after. That is 0 once the walk has ended or has failed.
//
// One call covers at most a page of entries, and asks Git for no file's size.
func (fs *FS) NextGitFiles(id ID) (files []ID, last ID) {
	dir, cookie := id, uint64(firstCookie-1)
	err := fs.withNode(id, func(n *node) error {
		if !n.isDir() {
			dir, cookie = n.position()
		}
		return nil
	})
	for err == nil && dir != 0 && last == 0 {
		err = fs.withDir(dir, func(n *node) (err error) {
			files, last, err = fs.walkPage(n, cookie)
			dir, cookie = n.position()
			return err
		})
	}
	return files, last
}

// walkPage collects the files after a cookie. It stops early at a subdirectory that
// Git backs, and returns that as last, so that the next call descends into it.
func (fs *FS) walkPage(dir *node, after uint64) (files []ID, last ID, err error) {
	count := 0
	err = fs.children(dir, after, func(_ string, _ uint64, n *node) bool {
		switch {
		case n.isDir() && n.backing != Git, len(n.links) > 1: // a walk could not resume from a file with several names
			return true
		case n.isRegular() && n.backing == Git:
			files = append(files, n.id)
		}
		last, count = n.id, count+1
		return !n.isDir() && count < pageSize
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
		return l.dir.id, firstCookie + uint64(n.id-l.dir.firstID)
	}
	return l.dir.id, l.dir.overlay.byName[l.name].cookie
}

// Preload brings a Git-backed file into the object cache ahead of a read, unless
// that would take a fetch or a filter. It returns how many bytes are now cached.
func (fs *FS) Preload(id ID) int64 {
	b, err := fs.gitBlob(id)
	if err != nil || b.listing == nil {
		return 0 // a read of the file will report the error
	}
	return b.listing.Preload(b.index)
}
