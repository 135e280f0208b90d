package session

import (
	"encoding/binary"
	"errors"

	"vibefs/internal/gitodb"
	"vibefs/internal/session/internal/disk"
	"vibefs/internal/store"
)

var errMalformed = errors.New("malformed record")

// decoder reads what encoder wrote. After the first malformed field it sets err, and
// returns zeros.
type decoder struct {
	data []byte
	err  error
}

// require fails the decoder unless ok, and reports whether it is still good.
func (d *decoder) require(ok bool) bool {
	if !ok {
		d.data, d.err = nil, errMalformed
	}
	return d.err == nil
}

func (d *decoder) uint() uint64 {
	v, n := binary.Uvarint(d.data)
	if !d.require(n > 0) {
		return 0
	}
	d.data = d.data[n:]
	return v
}

func (d *decoder) int() int64 {
	v, n := binary.Varint(d.data)
	if !d.require(n > 0) {
		return 0
	}
	d.data = d.data[n:]
	return v
}

func (d *decoder) bytes() []byte {
	n := d.uint()
	if !d.require(n <= uint64(len(d.data))) {
		return nil
	}
	b := d.data[:n]
	d.data = d.data[n:]
	return b
}

func (d *decoder) string() string { return string(d.bytes()) }
func (d *decoder) id() ID         { return ID(d.uint()) }

func (d *decoder) hash() (h store.Hash) {
	copy(h[:], d.bytes())
	return h
}

func (d *decoder) owner(own uint32) uint32 {
	if v := d.uint(); v != 0 {
		return uint32(v - 1)
	}
	return own
}

func (d *decoder) header() header {
	return header{umask: uint32(d.uint()), nextID: d.id(), spawnTime: d.int(), promoteTime: d.int()}
}

func (d *decoder) node() state {
	n := state{id: d.id(), mode: uint32(d.uint()), flags: flags(d.uint()), rdev: d.uint()}
	n.uid, n.gid = d.owner(ownUID), d.owner(ownGID)
	n.ctime = d.int()
	n.mtime = n.ctime + d.int()
	n.atime = n.mtime + d.int()
	if n.isDir() {
		n.firstID, n.count, n.subdirs, n.nextCookie = d.id(), int(d.uint()), int(d.uint()), d.uint()
		n.cleanTime = n.ctime + d.int()
	}
	n.content = d.content()
	d.require(n.id != 0 && n.count >= 0 && (n.isRegular() || n.backing == None || n.backing == Git))
	return n
}

func (d *decoder) content() content {
	c := content{backing: Backing(d.uint())}
	switch c.backing {
	case None:
		c.target = d.string()
		c.size = int64(len(c.target))
	case Git:
		c.place = d.place()
	case Disk:
		c.backingEntry.dir, c.stat.Inode, c.backingEntry.name = d.id(), d.uint(), d.string()
		c.stat.Size, c.stat.Mtime, c.stat.Ctime = d.int(), d.int(), d.int()
		c.hash = d.hash()
	case Stored:
		c.size, c.hash = d.int(), d.hash()
	case Loose:
		c.size = d.int()
		c.loose = &store.Loose{Size: c.size, SHA256: d.hash(), Path: d.string()}
	case GitLink:
	case storedSubmoduleLink:
		c.backing, c.place, c.gitDir = GitLink, d.place(), d.string()
	default:
		d.require(false)
	}
	return c
}

func (d *decoder) place() gitodb.TreePath {
	root, err := gitodb.OIDFromBytes(d.bytes())
	d.require(err == nil)
	return gitodb.TreePath{Root: root, Path: d.string()}
}

func (d *decoder) entry() (dir, id ID, e *entry) {
	dir, id = d.id(), d.id()
	e = &entry{cookie: d.uint(), changeTime: d.int(), name: d.string()}
	d.require(checkName(e.name) == nil && e.cookie >= firstCookie)
	return dir, id, e
}

func (d *decoder) step() disk.Step {
	return disk.Step{Action: disk.Action(d.uint()), Inode: d.uint(), Mode: uint32(d.uint()), From: d.location(), To: d.location()}
}

func (d *decoder) location() disk.Location {
	at := disk.Location{Area: disk.Area(d.uint()), Path: d.string()}
	d.require(at.Area <= disk.Staging)
	return at
}
