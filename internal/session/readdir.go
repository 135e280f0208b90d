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
	// Unreadable is set when an I/O error left only Attr.ID and Attr.Mode known.
	Unreadable bool
}

// pageSize is how many entries are described under the lock at a time: about
// as many as the smallest reply holds, so that few are described in vain.
const pageSize = 32

type partialDirEntry struct {
	name   string
	cookie uint64
	attr   partialAttr
	err    error
}

// ReadDir calls emit for the entries after a cookie, "." and ".." first, until
// it returns false. Cookie 0 is the start.
func (fs *FS) ReadDir(dir ID, cookie uint64, emit func(DirEntry) bool) syscall.Errno {
	var buffer [pageSize]partialDirEntry
	for {
		page := buffer[:0]
		err := fs.withDir(dir, func(n *node) error {
			return fs.children(n, cookie, func(name string, cookie uint64, child *node) bool {
				partial, err := fs.currentAttr(child)
				page = append(page, partialDirEntry{name, cookie, partial, err})
				return len(page) < pageSize
			})
		})
		if err != nil {
			return fs.errno(err)
		}
		for i := range page {
			e := &page[i]
			attr, err := e.attr.complete()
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

// children visits the entries after a cookie, in a directory whose ids are assigned.
// A virtual child is valid only until visit returns, and its place field is not set:
// use gitPlace.
//
// Added names come first, newest first, and then the listing. So a reader never
// meets a name that was made after it began, and a loop that renames each file it
// reads comes to an end.
func (fs *FS) children(dir *node, after uint64, visit func(name string, cookie uint64, child *node) bool) error {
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
	listing, err := fs.listing(dir)
	if err == nil {
		fs.visitListing(dir, listing, next, visit)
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

func (fs *FS) visitListing(dir *node, listing *gitodb.Listing, from int, visit func(string, uint64, *node) bool) {
	virtual := &node{links: []link{{dir: dir}}, parentListing: listing}
	for index := from; index < dir.count; index++ {
		name, child := listing.Entries[index].Name, virtual
		if e := dir.overlay.byName[name]; e != nil {
			child = e.node
		} else {
			virtual.state, virtual.links[0].name = fs.cleanState(dir, &listing.Entries[index], index), name
		}
		if child != nil && !visit(name, firstCookie+uint64(index), child) {
			return
		}
	}
}
