package session

import (
	"encoding/binary"
	"os"

	"vibefs/internal/gitodb"
	"vibefs/internal/session/internal/disk"
	"vibefs/internal/store"
)

// A frame of the journal, like a manifest, is a sequence of records: a tag, and then
// fields as varints and length-prefixed strings. A record holds a whole state and
// not a delta, so it can be replayed even if earlier ones were lost. The tags'
// numbers are stored.
const (
	tagHeader  = iota + 1 // the session's header
	tagNode               // a node's state
	tagEntry              // a name in a directory, and its node or none
	tagDrop               // a node is gone
	tagCall               // a call's token, and its result
	tagStep               // a disk step, to run once this frame is written
	tagDone               // the steps of the frame before are done
	tagInclude            // the records of a manifest in the store
)

// The daemon's own user and group are stored as 0, and others as their number
// plus 1, so that a repository that is copied to another user is that user's.
var ownUID, ownGID = uint32(os.Geteuid()), uint32(os.Getegid())

type encoder struct{ data []byte }

func (e *encoder) uint(values ...uint64) {
	for _, v := range values {
		e.data = binary.AppendUvarint(e.data, v)
	}
}

func (e *encoder) int(values ...int64) {
	for _, v := range values {
		e.data = binary.AppendVarint(e.data, v)
	}
}

func (e *encoder) string(s string) {
	e.uint(uint64(len(s)))
	e.data = append(e.data, s...)
}

func (e *encoder) hash(h store.Hash) {
	if h.IsZero() {
		e.string("")
	} else {
		e.string(string(h[:]))
	}
}

func (e *encoder) owner(id, own uint32) {
	if id == own {
		e.uint(0)
	} else {
		e.uint(uint64(id) + 1)
	}
}

func (e *encoder) header(h header) {
	e.uint(tagHeader, uint64(h.umask), uint64(h.nextID))
	e.int(h.spawnTime, h.promoteTime)
}

func (e *encoder) node(n *state) {
	e.uint(tagNode, uint64(n.id), uint64(n.mode), uint64(n.flags), n.rdev)
	e.owner(n.uid, ownUID)
	e.owner(n.gid, ownGID)
	e.int(n.ctime, n.mtime-n.ctime, n.atime-n.mtime)
	if n.isDir() {
		e.uint(uint64(n.firstID), uint64(n.count), uint64(n.subdirs), n.nextCookie)
		e.int(n.cleanTime - n.ctime)
	}
	e.content(&n.content)
}

func (e *encoder) content(c *content) {
	if c.gitDir != "" {
		e.uint(uint64(storedSubmoduleLink))
		e.place(c.place)
		e.string(c.gitDir)
		return
	}
	e.uint(uint64(c.backing))
	switch c.backing {
	case None:
		e.string(c.target)
	case Git:
		e.place(c.place)
	case Disk:
		e.uint(uint64(c.backingEntry.dir), c.stat.Inode)
		e.string(c.backingEntry.name)
		e.int(c.stat.Size, c.stat.Mtime, c.stat.Ctime)
		e.hash(c.hash)
	case Stored:
		e.int(c.size)
		e.hash(c.hash)
	case Loose:
		e.int(c.size)
		e.hash(c.loose.SHA256)
		e.string(c.loose.Path)
	case GitLink:
	}
}

func (e *encoder) place(p gitodb.TreePath) {
	e.string(string(p.Root.Bytes()))
	e.string(p.Path)
}

func (e *encoder) entry(dir ID, en *entry) {
	var id ID
	if en.node != nil {
		id = en.node.id
	}
	e.uint(tagEntry, uint64(dir), uint64(id), en.cookie)
	e.int(en.changeTime)
	e.string(en.name)
}

func (e *encoder) step(s disk.Step) {
	e.uint(tagStep, uint64(s.Action), s.Inode, uint64(s.Mode))
	for _, at := range []disk.Location{s.From, s.To} {
		e.uint(uint64(at.Area))
		e.string(at.Path)
	}
}
