package session

import (
	"cmp"
	"maps"
	"slices"
)

// A cookie is a position in a directory, for resuming ReadDir. 1 and 2 are "." and
// "..", and the entries of the listing follow in order. Each added name takes the
// next unused number, so no entry's cookie changes when others come and go.
const firstCookie = 3

// entry is a name in a directory's overlay.
type entry struct {
	name       string
	cookie     uint64
	node       *node // nil for a whiteout
	changeTime int64
}

// overlay holds a directory's materialized entries. They take precedence over its
// listing.
type overlay struct {
	byName map[string]*entry
	// added holds the names that the listing lacks, ordered by cookie. A removed one
	// leaves a tombstone until those are half of the slice, so that emptying a large
	// directory takes linear time.
	added   []*entry
	deleted int // counts the tombstones
}

// inListing reports whether a cookie is that of an entry in the directory's listing.
func (n *state) inListing(cookie uint64) bool { return cookie < firstCookie+uint64(n.count) }

// inPlace reports whether an entry of n still holds the listing's own node.
func (n *state) inPlace(e *entry) bool {
	return e.node != nil && n.inListing(e.cookie) && e.node.id == n.firstID+ID(e.cookie-firstCookie)
}

// reserve sizes an empty overlay. names counts all that the directory ever had,
// which may be far more than it has, so the size is capped.
func (o *overlay) reserve(names int) {
	names = min(max(names, 0), 64)
	o.byName, o.added = make(map[string]*entry, names), make([]*entry, 0, names)
}

// replace sets the entry for a name, or removes it if e is nil.
func (o *overlay) replace(name string, e *entry, inListing bool) {
	old := o.byName[name]
	delete(o.byName, name)
	if !inListing && old != nil {
		o.removeAdded(old.cookie)
	}
	if e == nil {
		return
	}
	if o.byName == nil {
		o.byName = map[string]*entry{}
	}
	o.byName[name] = e
	if inListing {
		return
	}
	if at, found := o.search(e.cookie); found {
		o.added[at] = e
		o.deleted--
	} else {
		o.added = slices.Insert(o.added, at, e)
	}
}

func (o *overlay) removeAdded(cookie uint64) {
	at, found := o.search(cookie)
	if !found {
		return
	}
	o.added[at] = &entry{cookie: cookie}
	if o.deleted++; o.deleted > len(o.added)/2+1 {
		o.added = slices.DeleteFunc(o.added, func(e *entry) bool { return e.node == nil })
		o.deleted = 0
	}
}

func (o *overlay) search(cookie uint64) (int, bool) {
	return slices.BinarySearchFunc(o.added, cookie, func(e *entry, c uint64) int { return cmp.Compare(e.cookie, c) })
}

// sorted returns all entries, in a slice of their own, by cookie.
func (o *overlay) sorted() []*entry {
	return slices.SortedFunc(maps.Values(o.byName), func(a, b *entry) int { return cmp.Compare(a.cookie, b.cookie) })
}

// empty reports whether a directory, whose ids are assigned, has no names left.
func (n *node) empty() bool {
	hidden := 0
	for _, e := range n.overlay.byName {
		if e.node != nil {
			return false
		}
		hidden++
	}
	return hidden == n.count
}
