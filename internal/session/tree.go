package session

import (
	"cmp"
	"slices"

	"vibefs/internal/session/internal/ring"
	"vibefs/internal/store"
)

// rememberedCalls is how many call tokens are kept to detect retransmissions. It is
// far more than a kernel has in flight.
const rememberedCalls = 2048

// tree is the state that the journal records. A tx and a replay change it through
// the same methods, which do no I/O.
type tree struct {
	header
	nodes    map[ID]*node
	idRanges []idRange  // ordered by first
	manifest store.Hash // the one that the journal includes, if any

	results map[uint64]ID     // by the token of the call
	tokens  ring.Ring[uint64] // the keys of results, oldest first

	leases leases // of the nodes that are flagged leased
}

// header is the state that belongs to no one node.
type header struct {
	spawnTime   int64 // the time of the clean nodes at spawn
	promoteTime int64 // changes up to this time are not dirty
	umask       uint32
	nextID      ID // above every id that was ever given out
}

// idRange says that the ids from first on were assigned to the listing of dir.
type idRange struct{ first, dir ID }

func newTree() tree {
	return tree{nodes: map[ID]*node{}, results: map[uint64]ID{}, tokens: ring.New[uint64](rememberedCalls)}
}

// putNode sets a node's state, and materializes the node if need be.
func (t *tree) putNode(st state) *node {
	n := t.nodes[st.id]
	if n == nil {
		n = &node{}
		t.nodes[st.id] = n
	}
	if st.isDir() && n.overlay == nil {
		n.overlay = &overlay{}
	}
	if st.count > 0 && st.firstID != n.firstID {
		t.idRanges = append(t.idRanges, idRange{st.firstID, st.id})
	}
	n.state = st
	t.nextID = max(t.nextID, st.id+1, st.firstID+ID(st.count))
	return n
}

// putEntry sets the overlay entry for a name in dir, or removes it if e is nil, and
// updates the links of the nodes concerned.
func (t *tree) putEntry(dir *node, name string, e *entry) {
	old := dir.overlay.byName[name]
	known := cmp.Or(e, old)
	if known == nil {
		return
	}
	if old != nil && old.node != nil {
		old.node.links = slices.DeleteFunc(old.node.links, func(l link) bool { return l == link{dir, name} })
	}
	inListing := dir.inListing(known.cookie)
	if e != nil && e.node != nil {
		e.node.links = append(e.node.links, link{dir, name})
	} else if !inListing {
		e = nil // a name that the listing lacks needs no whiteout
	}
	dir.overlay.replace(name, e, inListing)
}

func (t *tree) rememberCall(token uint64, result ID) {
	if old, full := t.tokens.Push(token); full {
		delete(t.results, old)
	}
	t.results[token] = result
}

// listingOf returns the directory whose listing has the id, and the index there.
func (t *tree) listingOf(id ID) (*node, int, bool) {
	after, _ := slices.BinarySearchFunc(t.idRanges, id+1, func(r idRange, id ID) int { return cmp.Compare(r.first, id) })
	if after == 0 {
		return nil, 0, false
	}
	dir := t.nodes[t.idRanges[after-1].dir]
	if dir == nil || dir.orphaned() || id < dir.firstID || id >= dir.firstID+ID(dir.count) {
		return nil, 0, false
	}
	return dir, int(id - dir.firstID), true
}

// tidyIDRanges orders the ranges, and drops those of directories that are gone.
func (t *tree) tidyIDRanges() {
	t.idRanges = slices.DeleteFunc(t.idRanges, func(r idRange) bool { return t.nodes[r.dir] == nil })
	slices.SortFunc(t.idRanges, func(a, b idRange) int { return cmp.Compare(a.first, b.first) })
}

// walk visits the overlay entries below dir, parents first. It descends into a
// directory only if visit returns true.
func walk(dir *node, path string, visit func(dir *node, e *entry, path string) bool) {
	for _, e := range dir.overlay.sorted() {
		below := join(path, e.name)
		if visit(dir, e, below) && e.node != nil && e.node.isDir() {
			walk(e.node, below, visit)
		}
	}
}

// walkChanges visits the entries that changed since spawn.
func (t *tree) walkChanges(visit func(dir *node, e *entry, path string)) {
	walk(t.nodes[Root], "", func(dir *node, e *entry, path string) bool {
		if !dir.inPlace(e) || e.node.has(touched) {
			visit(dir, e, path)
		}
		return e.node != nil && e.node.has(subtreeTouched)
	})
}
