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

// Change is one change at a path. A directory that is created or removed may
// take a whole tree with it, for which there are no further changes.
type Change struct {
	Seq  uint64
	Path string
	Kind ChangeKind
	Dir  bool
}

// Cursor is a moment in the sequence of changes. The zero Cursor, and one from
// before the session was last opened, is too far behind.
type Cursor struct{ run, seq uint64 }

// MarshalText implements encoding.TextMarshaler.
func (c Cursor) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%x:%d", c.run, c.seq), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Cursor) UnmarshalText(text []byte) error {
	if _, err := fmt.Sscanf(string(text), "%x:%d", &c.run, &c.seq); err != nil {
		return fmt.Errorf("%q is not a cursor: %w", text, err)
	}
	return nil
}

// changeRing is guarded by the session's lock.
type changeRing struct {
	run    uint64
	ring   ring.Ring[Change]
	signal chan struct{} // nil while nobody waits
}

func newChangeRing() changeRing {
	return changeRing{run: rand.Uint64() | 1, ring: ring.New[Change](ringSize)} //nolint:gosec // distinct, not secret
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

// Cursor returns the present moment.
func (s *FS) Cursor() Cursor {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return Cursor{s.changes.run, s.changes.ring.Pushed()}
}

// Changes returns what changed after since, and the present moment. If since is
// too far behind, ok is false, and Touched has the answer.
func (s *FS) Changes(since Cursor) (changes []Change, next Cursor, ok bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	next = Cursor{s.changes.run, s.changes.ring.Pushed()}
	if since.run == next.run {
		changes, ok = s.changes.ring.Since(since.seq)
	}
	return changes, next, ok
}

// Changed returns a channel that is closed at the next change, or when the
// session is. Take it before asking Changes, and none is missed.
func (s *FS) Changed() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.changes.signal == nil {
		s.changes.signal = make(chan struct{})
	}
	return s.changes.signal
}

// TouchedPath is a path that may differ from the tree at spawn.
type TouchedPath struct {
	Path string
	// Dir is set if a directory is there now.
	Dir bool
	// Subtree is set if all below the path may differ too, then or now.
	Subtree bool
}

// Touched returns every path that may differ from the tree at spawn. A name
// that was made and deleted again shows only as its directory; the top
// directory has the path "".
func (s *FS) Touched() []TouchedPath {
	s.mu.RLock()
	defer s.mu.RUnlock()
	var touches []TouchedPath
	root := s.nodes[Root]
	if root.has(touched) {
		touches = append(touches, TouchedPath{Dir: true})
	}
	walk(root, "", func(dir *node, e *entry, path string) bool {
		isDir, inPlace := e.node != nil && e.node.isDir(), dir.inPlace(e)
		if !inPlace || e.node.has(touched) {
			touches = append(touches, TouchedPath{path, isDir, !inPlace && (isDir || dir.inListing(e.cookie))})
		}
		return inPlace && e.node.has(mixed)
	})
	return touches
}
