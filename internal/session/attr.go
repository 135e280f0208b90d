package session

import (
	"math"
	"syscall"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/session/internal/disk"
)

// ID names a node. It is the inode number, the same after any restart, and is
// never used for another node.
type ID uint64

// Root is the top directory.
const Root ID = 1

// Attr is what stat reports of a node.
type Attr struct {
	ID                  ID
	Mode                uint32 // the S_IFMT bits and the permissions
	Nlink, UID, GID     uint32
	Rdev, Size, Blocks  uint64
	Atime, Mtime, Ctime time.Time
	Backing             Backing
}

// IsDir reports whether the node is a directory.
func (a Attr) IsDir() bool { return a.Mode&syscall.S_IFMT == syscall.S_IFDIR }

const (
	dirSize   = 4096
	blockUnit = 512
)

func (a *Attr) setSize(size int64) {
	a.Size = uint64(size)
	a.Blocks = (a.Size + blockUnit - 1) / blockUnit
}

// draft is an Attr that lacks what only Git can tell. Git may have to fetch or
// to run a filter for that, so a draft is made under the lock and finished
// outside it.
type draft struct {
	Attr
	base  *gitodb.Listing // nil if nothing is lacking
	index int
}

func (d draft) finish() (Attr, error) {
	switch {
	case d.base == nil:
	case d.IsDir():
		d.Nlink += uint32(d.base.Subdirs(d.index))
	default:
		size, err := d.base.Size(d.index)
		if err != nil {
			return d.Attr, err
		}
		d.setSize(size)
	}
	return d.Attr, nil
}

// peek finishes a draft as far as that costs nothing.
func (d draft) peek() Attr {
	if d.base != nil && !d.IsDir() {
		size, _ := d.base.PeekSize(d.index)
		d.setSize(size)
	}
	return d.Attr
}

// describe drafts a node's attributes, asking the disk about a backing file.
func (s *FS) describe(n *node) (draft, error) {
	if n.backing != Disk {
		return s.recall(n)
	}
	info, err := s.disk.Stat(s.location(n))
	if err == nil && info.Type() != syscall.S_IFREG {
		err = errNotRegular
	}
	if err != nil {
		return draft{Attr: n.attr(n.stamp)}, blame(n, err)
	}
	return draft{Attr: n.backedAttr(info)}, nil
}

func (n *node) backedAttr(info disk.Info) Attr {
	attr := n.attr(info.Stamp)
	attr.Blocks = uint64(info.Blocks)
	return attr
}

// recall drafts a node's attributes as the session last saw them.
func (s *FS) recall(n *node) (draft, error) {
	d := draft{Attr: n.attr(n.stamp)}
	var err error
	switch {
	case n.backing == GitLink:
		d.setSize(int64(len(s.config.GitLink)))
	case n.backing == Git && !n.has(listed):
		d.base, d.index, err = s.origin(n)
	}
	return d, blame(n, err)
}

func (n *node) attr(stamp disk.Stamp) Attr {
	size, mtime, ctime := n.size, n.mtime, n.ctime
	if n.backing == Disk {
		size, mtime, ctime = stamp.Size, stamp.Mtime, max(ctime, stamp.Ctime)
	}
	attr := Attr{
		ID: n.id, Mode: n.mode, Nlink: uint32(len(n.links)), UID: n.uid, GID: n.gid, Rdev: n.rdev,
		Atime: time.Unix(0, n.atime), Mtime: time.Unix(0, mtime), Ctime: time.Unix(0, ctime),
		Backing: n.backing,
	}
	if n.isDir() {
		size = dirSize
		if !n.orphaned() {
			attr.Nlink = 2 + uint32(n.subdirs)
		}
	}
	attr.setSize(size)
	return attr
}

// nanoseconds clamps a time to the years 1678 to 2262, which 64 bits hold.
func nanoseconds(t time.Time) int64 {
	switch {
	case t.After(time.Unix(0, math.MaxInt64)):
		return math.MaxInt64
	case t.Before(time.Unix(0, math.MinInt64)):
		return math.MinInt64
	}
	return t.UnixNano()
}
