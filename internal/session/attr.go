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

// Root is the id of the root directory.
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

// partialAttr is an Attr that lacks what only Git can tell: a file's size, or a
// directory's link count. Git may have to fetch or to run a filter for that, so a
// partialAttr is made under FS.mu and completed outside it.
type partialAttr struct {
	Attr
	listing *gitodb.Listing // has the node's Git entry at index; nil if Attr is complete
	index   int
}

// complete asks Git for what is lacking. The caller must not hold FS.mu.
func (partial partialAttr) complete() (Attr, error) {
	switch {
	case partial.listing == nil:
	case partial.IsDir():
		partial.Nlink += uint32(partial.listing.Subdirs(partial.index))
	default:
		size, err := partial.listing.Size(partial.index)
		if err != nil {
			return partial.Attr, err
		}
		partial.setSize(size)
	}
	return partial.Attr, nil
}

// peek is complete without waiting: it fills in a size only if that is at hand.
func (partial partialAttr) peek() Attr {
	if partial.listing != nil && !partial.IsDir() {
		size, _ := partial.listing.PeekSize(partial.index)
		partial.setSize(size)
	}
	return partial.Attr
}

// currentAttr returns a node's attributes, with a fresh stat of its backing file.
func (fs *FS) currentAttr(n *node) (partialAttr, error) {
	if n.backing != Disk {
		return fs.cachedAttr(n)
	}
	info, err := fs.disk.Stat(fs.location(n))
	if err == nil && info.Type() != syscall.S_IFREG {
		err = errNotRegular
	}
	if err != nil && fs.Layered() { // It has changed since the last fold.
		return fs.cachedAttr(n)
	}
	if err != nil {
		return partialAttr{Attr: n.attr(n.stat)}, nodeError(n, err)
	}
	return partialAttr{Attr: n.backedAttr(info)}, nil
}

// backedAttr returns the attributes of a node whose backing file info describes.
func (n *node) backedAttr(info disk.Info) Attr {
	attr := n.attr(info.StatData)
	attr.Blocks = uint64(info.Blocks)
	return attr
}

// cachedAttr is currentAttr with the node's recorded stat data, and no system call.
func (fs *FS) cachedAttr(n *node) (partialAttr, error) {
	partial := partialAttr{Attr: n.attr(n.stat)}
	var err error
	switch {
	case n.backing == GitLink:
		partial.setSize(int64(len(fs.gitLinkText(&n.content))))
	case n.backing == Git && !n.has(idsAssigned):
		partial.listing, partial.index, err = fs.listingEntry(n)
	}
	return partial, nodeError(n, err)
}

func (n *node) attr(stat disk.StatData) Attr {
	size, mtime, ctime := n.size, n.mtime, n.ctime
	if n.backing == Disk {
		size, mtime, ctime = stat.Size, stat.Mtime, max(ctime, stat.Ctime)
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
