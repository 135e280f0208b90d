package session

import (
	"math"
	"os"
	"syscall"
	"time"

	"vibefs/internal/session/internal/disk"
)

// AttrChange lists the attributes to set. The others are nil.
type AttrChange struct {
	Mode, UID, GID *uint32
	Size           *uint64
	Atime, Mtime   *time.Time
}

// SetAttr changes a node's attributes. Only a new size copies any content.
func (s *FS) SetAttr(call Call, id ID, change AttrChange) (Attr, syscall.Errno) {
	if change.Size != nil && !s.answered(call) {
		if *change.Size > math.MaxInt64 {
			return Attr{}, syscall.EFBIG
		}
		size := int64(*change.Size)
		if err := s.modify(call, id, size, func(file *os.File) error { return file.Truncate(size) }); err != nil {
			return Attr{}, s.errno(err)
		}
	}
	return s.resulting(s.change(call, func(t *tx) error {
		if change.Size != nil {
			t.need = freeing
		}
		n, err := t.resolve(id)
		if err != nil {
			return err
		}
		n, t.result = t.touch(n), id
		t.news.modified(n)
		return t.setAttr(n, change)
	}))
}

func (s *FS) answered(call Call) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	_, answered := s.results[call.Token]
	return answered && call.Token != 0
}

func (t *tx) setAttr(n *node, change AttrChange) error {
	if change.Mode != nil && n.kind() != syscall.S_IFLNK {
		n.mode = n.kind() | *change.Mode&0o7777
	}
	if change.UID != nil {
		n.uid = *change.UID
	}
	if change.GID != nil {
		n.gid = *change.GID
	}
	if change.Atime != nil {
		n.atime = nanoseconds(*change.Atime)
	}
	if change.Mtime != nil {
		n.mtime = nanoseconds(*change.Mtime)
	}
	if n.backing == Disk && (change.Mode != nil || change.Mtime != nil) {
		return blame(n, t.mirrorAttr(n, change))
	}
	return nil
}

// mirrorAttr sets the attributes that a backing file carries.
func (t *tx) mirrorAttr(n *node, change AttrChange) error {
	p, err := t.pack(n, t.location(n))
	if err != nil {
		return err
	}
	chmod := change.Mode != nil && p.found.Mode&0o7777 != disk.Perm(n.mode)
	if !chmod && change.Mtime == nil && p.found.Stamp == n.stamp { // as after each file that tar unpacks
		t.noteResult(n, p.found)
		return nil
	}
	t.moved = append(t.moved, n)
	if chmod {
		if err := t.disk.Chmod(p.from, n.mode); err != nil {
			return err
		}
		p.found.Mode = syscall.S_IFREG | disk.Perm(n.mode)
	}
	if change.Mtime != nil {
		return t.disk.SetMtime(p.from, n.mtime)
	}
	return nil
}
