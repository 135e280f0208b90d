package session

import (
	"slices"
	"syscall"

	"vibefs/internal/gitodb"
)

// DirEntry is one name in a directory.
type DirEntry struct {
	Name string
	// Cookie resumes the directory after this entry, whatever changes meanwhile.
	Cookie uint64
	Attr
	// Unreadable is set when a fault left only Attr.ID and Attr.Mode known.
	Unreadable bool
}

// pageSize is how many entries are described under the lock at a time: about
// as many as the smallest reply holds, so that few are described in vain.
const pageSize = 32

type draftEntry struct {
	name   string
	cookie uint64
	draft  draft
	err    error
}

// ReadDir calls emit for the entries after a cookie, "." and ".." first, until
// it returns false. Cookie 0 is the start.
func (s *FS) ReadDir(dir ID, cookie uint64, emit func(DirEntry) bool) syscall.Errno {
	var buffer [pageSize]draftEntry
	for {
		page := buffer[:0]
		err := s.inspectDir(dir, func(n *node) error {
			return s.children(n, cookie, func(name string, cookie uint64, child *node) bool {
				d, err := s.describe(child)
				page = append(page, draftEntry{name, cookie, d, err})
				return len(page) < pageSize
			})
		})
		if err != nil {
			return s.errno(err)
		}
		for i := range page {
			e := &page[i]
			attr, err := e.draft.finish()
			if !emit(DirEntry{e.name, e.cookie, attr, err != nil || e.err != nil}) {
				return 0
			}
		}
		if len(page) < pageSize {
			return 0
		}
		cookie = page[pageSize-1].cookie
	}
}

// children visits the entries of a listed directory that come after a cookie. A
// virtual node has no place, and lasts only until visit returns.
//
// Added names come first, and the newest of them first. So a reader never meets
// a name that was made after it began, and one that renames each file it reads
// comes to an end.
func (s *FS) children(dir *node, after uint64, visit func(name string, cookie uint64, child *node) bool) error {
	if dir.orphaned() || (after < 1 && !visit(".", 1, dir)) || (after < 2 && !visit("..", 2, dir.parent())) {
		return nil
	}
	next := 0
	if after >= firstCookie && dir.inListing(after) {
		next = int(after + 1 - firstCookie)
	} else if !dir.overlay.visitAdded(after, visit) {
		return nil
	}
	if next == dir.count {
		return nil
	}
	base, err := s.listing(dir)
	if err == nil {
		s.visitListing(dir, base, next, visit)
	}
	return err
}

func (o *overlay) visitAdded(after uint64, visit func(string, uint64, *node) bool) bool {
	end := len(o.added)
	if after >= firstCookie {
		end, _ = o.search(after)
	}
	for _, e := range slices.Backward(o.added[:end]) {
		if e.node != nil && !visit(e.name, e.cookie, e.node) {
			return false
		}
	}
	return true
}

func (s *FS) visitListing(dir *node, base *gitodb.Listing, from int, visit func(string, uint64, *node) bool) {
	virtual := &node{links: []link{{dir: dir}}, source: base}
	for index := from; index < dir.count; index++ {
		name, child := base.Entries[index].Name, virtual
		if e := dir.overlay.byName[name]; e != nil {
			child = e.node
		} else {
			virtual.state, virtual.links[0].name = s.cleanState(dir, &base.Entries[index], index), name
		}
		if child != nil && !visit(name, firstCookie+uint64(index), child) {
			return
		}
	}
}
