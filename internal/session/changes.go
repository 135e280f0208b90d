package session

import (
	"fmt"
	"math/rand/v2"

	"vibefs/internal/session/internal/ring"
)

const ringSize = 8192

// ChangeKind says what happened at a path. A rename is a removal and a creation.
type ChangeKind uint8

// The kinds of change.
const (
	Created ChangeKind = iota + 1
	Modified
	Removed
)

// Change is one change at a path. The creation or removal of a directory stands for
// its whole subtree, whose paths get no Change of their own.
type Change struct {
	Seq  uint64
	Path string
	Kind ChangeKind
	Dir  bool
}

// Cursor is a position in the sequence of changes. The zero Cursor, and one from
// before the FS was last opened, count as too far behind.
type Cursor struct{ epoch, seq uint64 }

// MarshalText implements encoding.TextMarshaler.
func (c Cursor) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%x:%d", c.epoch, c.seq), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Cursor) UnmarshalText(text []byte) error {
	if _, err := fmt.Sscanf(string(text), "%x:%d", &c.epoch, &c.seq); err != nil {
		return fmt.Errorf("%q is not a cursor: %w", text, err)
	}
	return nil
}

// changeRing holds the latest changes. FS.mu guards it.
type changeRing struct {
	epoch  uint64 // random and never 0, to tell this opening's cursors from others
	ring   ring.Ring[Change]
	signal chan struct{} // nil while nobody waits
}

func newChangeRing() changeRing {
	return changeRing{epoch: rand.Uint64() | 1, ring: ring.New[Change](ringSize)} //nolint:gosec // distinct, not secret
}

func (r *changeRing) push(changes []Change) {
	for _, change := range changes {
		change.Seq = r.ring.Pushed() + 1
		r.ring.Push(change)
	}
	if len(changes) > 0 {
		r.wake()
	}
}

func (r *changeRing) wake() {
	if r.signal != nil {
		close(r.signal)
		r.signal = nil
	}
}

// Cursor returns the position after the latest change.
func (fs *FS) Cursor() Cursor {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	return Cursor{fs.changes.epoch, fs.changes.ring.Pushed()}
}

// Changes returns the changes after since, and the position after them. If since is
// too far behind, ok is false, and the caller must fall back on Touched.
func (fs *FS) Changes(since Cursor) (changes []Change, next Cursor, ok bool) {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	next = Cursor{fs.changes.epoch, fs.changes.ring.Pushed()}
	if since.epoch == next.epoch {
		changes, ok = fs.changes.ring.Since(since.seq)
	}
	return changes, next, ok
}

// Changed returns a channel that is closed at the next change, or by Close. To miss
// no change, call it before Changes.
func (fs *FS) Changed() <-chan struct{} {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if fs.changes.signal == nil {
		fs.changes.signal = make(chan struct{})
	}
	return fs.changes.signal
}

// TouchedPath is a path that may differ from the tree at spawn.
type TouchedPath struct {
	Path string
	// Dir is set if a directory is there now.
	Dir bool
	// Subtree is set if every path below it, at spawn or now, may differ too.
	Subtree bool
}

// Touched returns every path that may differ from the tree at spawn. A name
// that was made and deleted again shows only as its directory; the root
// directory has the path "".
func (fs *FS) Touched() []TouchedPath {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	var touches []TouchedPath
	root := fs.nodes[Root]
	if root.has(touched) {
		touches = append(touches, TouchedPath{Dir: true})
	}
	walk(root, "", func(dir *node, e *entry, path string) bool {
		isDir, inPlace := e.node != nil && e.node.isDir(), dir.inPlace(e)
		if !inPlace || e.node.has(touched) {
			touches = append(touches, TouchedPath{path, isDir, !inPlace && (isDir || dir.inListing(e.cookie))})
		}
		return inPlace && e.node.has(subtreeTouched)
	})
	return touches
}
