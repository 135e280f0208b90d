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
func (fs *FS) SetAttr(call Call, id ID, change AttrChange) (Attr, syscall.Errno) {
	if change.Size != nil && !fs.isRepeat(call) {
		if *change.Size > math.MaxInt64 {
			return Attr{}, syscall.EFBIG
		}
		size := int64(*change.Size)
		if err := fs.modify(call, id, size, func(file *os.File) error { return file.Truncate(size) }); err != nil {
			return Attr{}, fs.errno(err)
		}
	}
	return fs.resultAttr(fs.updateForClient(call, func(t *tx) error {
		if change.Size != nil {
			t.whenFull = useReserve
		}
		n, err := t.resolve(id)
		if err != nil {
			return err
		}
		n, t.result = t.touch(n), id
		t.changeSet.modified(n)
		return t.setAttr(n, change)
	}))
}

// isRepeat reports whether a call retransmits one that was already carried out.
func (fs *FS) isRepeat(call Call) bool {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	_, known := fs.results[call.Token]
	return known && call.Token != 0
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
	if n.backing == Disk && !t.Layered() && (change.Mode != nil || change.Mtime != nil) {
		return nodeError(n, t.mirrorAttr(n, change))
	}
	return nil
}

// mirrorAttr copies a changed mode or mtime to the backing file.
func (t *tx) mirrorAttr(n *node, change AttrChange) error {
	m, err := t.beginMove(n, t.location(n))
	if err != nil {
		return err
	}
	chmod := change.Mode != nil && m.info.Mode&0o7777 != disk.Perm(n.mode)
	if !chmod && change.Mtime == nil && m.info.StatData == n.stat {
		// The backing file needs no change. tar makes such a call for each file.
		t.noteResult(n, m.info)
		return nil
	}
	t.staleStats = append(t.staleStats, n)
	if chmod {
		if err := t.disk.Chmod(m.from, n.mode); err != nil {
			return err
		}
		m.info.Mode = syscall.S_IFREG | disk.Perm(n.mode)
	}
	if change.Mtime != nil {
		return t.disk.SetMtime(m.from, n.mtime)
	}
	return nil
}
