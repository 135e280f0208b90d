package session

import "syscall"

// A change that has begun can't be given up. So a transport whose callers can be
// interrupted has these two do the waiting first. They change nothing.

// AwaitAttr waits for any fetch or filter that a node's attributes need. The call that
// wants the attributes reports a failure.
func (fs *FS) AwaitAttr(id ID) {
	var partial partialAttr
	err := fs.withNode(id, func(n *node) (err error) {
		partial, err = fs.cachedAttr(n)
		return err
	})
	if err == nil {
		_, _ = partial.complete()
	}
}

// AwaitConfig waits, if attr is that of the .git file, until the Git directory has the
// repository's present settings. Every client of Git looks at that file before it reads them.
func (fs *FS) AwaitConfig(attr *Attr) {
	if attr.Backing == GitLink {
		fs.RefreshConfig()
	}
}

// RefreshConfig is AwaitConfig for an overlay, where no look at .git reaches the FS.
func (fs *FS) RefreshConfig() {
	if fs.config.RefreshConfig != nil {
		fs.config.RefreshConfig()
	}
}

// AwaitContent waits for any fetch or filter that copying a file up needs.
func (fs *FS) AwaitContent(id ID) syscall.Errno {
	b, err := fs.gitBlob(id)
	if err == nil && b.listing != nil {
		_, err = b.listing.ReadAt(b.index, make([]byte, 1), 0)
	}
	return fs.errno(err)
}

// gitBlob returns the blob that backs a regular file, or the zero blob if Git does not.
func (fs *FS) gitBlob(id ID) (b blob, err error) {
	err = fs.withNode(id, func(n *node) (err error) {
		if n.backing == Git && n.isRegular() {
			b.listing, b.index, err = fs.listingEntry(n)
		}
		return nodeError(n, err)
	})
	return b, err
}
