package session

import (
	"syscall"
	"testing"

	"vibefs/internal/must"
	"vibefs/internal/statcache"
	"vibefs/internal/store"
)

// FuzzReplay holds that no frame can crash a start, or leave a tree that can't
// be written out and read back.
func FuzzReplay(f *testing.F) {
	var e encoder
	e.header(header{spawnTime: 1, umask: 0o22})
	e.node(&state{id: Root, mode: syscall.S_IFDIR, flags: idsAssigned})
	e.node(&state{id: 100, mode: syscall.S_IFDIR, flags: idsAssigned})
	e.node(&state{id: 101, mode: syscall.S_IFREG, content: content{backing: Disk, backingEntry: entryKey{100, "file"}}})
	e.entry(Root, &entry{name: "dir", cookie: firstCookie, node: &node{state: state{id: 100}}})
	e.entry(100, &entry{name: "file", cookie: firstCookie, node: &node{state: state{id: 101}}})
	for end := 0; end <= len(e.data); end += 7 {
		f.Add(e.data[:end])
	}
	f.Add(e.data)
	empty := must.Get(store.Open(f.TempDir(), new(statcache.Cache)))(f)
	f.Fuzz(func(t *testing.T, frame []byte) {
		first, second := newTree(), newTree()
		r := replay{tree: &first, store: empty, damaged: true}
		if r.frame(frame) != nil || r.finish() != nil {
			return
		}
		r = replay{tree: &second, store: empty}
		for _, frame := range first.dump() {
			must.Succeed(t, r.frame(frame))
		}
		if r.damaged || len(second.nodes) != len(first.nodes) {
			t.Fatalf("%d nodes came back as %d; damaged: %v", len(first.nodes), len(second.nodes), r.damaged)
		}
	})
}
