package session

import (
	"strings"

	"vibefs/internal/session/internal/disk"
)

// This file keeps each backing file where the tree says that it is.

func (s *FS) location(n *node) disk.Location {
	if n.home.dir == 0 {
		return disk.Spare(uint64(n.id))
	}
	return link{s.nodes[n.home.dir], n.home.name}.location()
}

func (l link) location() disk.Location { return disk.Location{Area: disk.Files, Path: l.path()} }

// usable reports whether a path can stand for itself in the session directory.
// On a disk that folds or refuses names, only plain and unambiguous ones can.
func (s *FS) usable(l link) bool {
	for s.picky {
		if !plain(l.name) {
			return false
		}
		for name, e := range l.dir.overlay.byName {
			if e.node != nil && name != l.name && strings.EqualFold(name, l.name) {
				return false
			}
		}
		if len(l.dir.links) == 0 {
			break
		}
		l = l.dir.links[0]
	}
	return true
}

func plain(name string) bool {
	const longest = 128 // eCryptfs takes 143
	return len(name) <= longest && !strings.ContainsFunc(name, func(r rune) bool {
		return r < ' ' || r > '~' || strings.ContainsRune(`\:*?"<>|`, r)
	})
}

// house picks the home of a file that is being edited, and returns where it is.
func (t *tx) house(n *node) disk.Location {
	n.home = home{}
	for _, l := range n.links {
		if t.usable(l) {
			n.home = l.home()
			break
		}
	}
	t.moved = append(t.moved, n)
	return t.location(n)
}

// parcel is what a node has on disk, on its way from one name to another.
type parcel struct {
	node  *node
	from  disk.Location // where it is until the tx commits
	at    disk.Location // where the steps so far take it
	inode uint64        // 0 if it is missing
	found disk.Info     // by pack
}

// track starts a parcel. A tx may move one file several times, as it takes its
// names away one by one.
func (t *tx) track(n *node, at disk.Location, inode uint64) *parcel {
	p := &parcel{node: n, from: at, at: at, inode: inode}
	if t.parcels == nil {
		t.parcels = map[*node]*parcel{}
	}
	t.parcels[n] = p
	return p
}

// lift returns what the node under a name has there on disk, if anything.
func (t *tx) lift(l link, n *node) (*parcel, error) {
	if n.isDir() || (n.backing == Disk && n.home == l.home()) {
		return t.pack(n, l.location())
	}
	return nil, nil
}

func (t *tx) pack(n *node, at disk.Location) (*parcel, error) {
	if p := t.parcels[n]; p != nil {
		return p, nil
	}
	info, err := t.disk.Stat(at)
	switch {
	case disk.Missing(err) && n.isDir():
		return nil, nil
	case disk.Missing(err):
		return t.track(n, at, 0), nil // nothing to move, but its home still changes
	case err != nil:
		return nil, err
	case info.Type() != n.kind():
		return nil, disk.ErrObstacle
	}
	if !n.isDir() && info.Stamp != n.stamp {
		t.foreignChange(n)
	}
	p := t.track(n, at, info.Inode)
	p.found = info
	return p, nil
}

func (t *tx) carry(p *parcel, to disk.Location) {
	if p.inode != 0 && p.at != to {
		t.steps = append(t.steps, disk.Step{Action: disk.Move, From: p.at, To: to, Inode: p.inode})
	}
	p.at = to
}

// deliver moves a parcel to where its node now has a name, if it has one.
func (t *tx) deliver(p *parcel) {
	switch {
	case p == nil:
	case p.node.isDir():
		t.carry(p, p.node.links[0].location())
	default:
		t.carry(p, t.house(p.node))
	}
}

// spill moves the backing files below a directory to the overflow directory.
func (t *tx) spill(dir *node) error {
	for _, e := range dir.overlay.sorted() {
		var err error
		switch {
		case e.node == nil:
		case e.node.isDir():
			err = t.spill(e.node)
		default:
			err = t.spillFile(link{dir, e.name}, e.node)
		}
		if err != nil {
			return err
		}
	}
	t.steps = append(t.steps, disk.Step{Action: disk.Prune, From: dir.links[0].location()})
	return nil
}

func (t *tx) spillFile(l link, n *node) error {
	p, err := t.lift(l, n)
	if p != nil {
		t.edit(n).home = home{}
		t.moved = append(t.moved, n)
		t.carry(p, t.location(n))
	}
	return err
}

// discardBacking deletes a node's backing file, by way of a name of its own in
// the overflow directory: until the tx is done, that can be taken back.
func (t *tx) discardBacking(n *node) error {
	if n.backing != Disk {
		return nil
	}
	p, err := t.pack(n, t.location(n))
	if err == nil {
		t.discard(p)
	}
	return err
}

func (t *tx) discard(p *parcel) {
	t.carry(p, disk.Spare(uint64(t.allocate(1))))
	t.trash = append(t.trash, p.at)
}

// restamp notes the stamps that the tx's own steps gave to backing files, so
// that a scan does not take those for another program's edits.
func (t *tx) restamp() {
	for _, n := range t.moved {
		if n.orphaned() || n.backing != Disk {
			continue
		}
		if info, err := t.disk.Stat(t.location(n)); err == nil {
			n.stamp, n.unlogged = info.Stamp, true
			t.noteResult(n, info)
		}
		n.dirtied++
	}
}

// restampUndone is restamp for steps that were taken back, which changed only
// ctimes.
func (t *tx) restampUndone() {
	for _, n := range t.moved {
		if t.nodes[n.id] != n || n.backing != Disk {
			continue
		}
		info, err := t.disk.Stat(t.location(n))
		if ctime := info.Ctime; err == nil {
			if info.Ctime = n.stamp.Ctime; info.Stamp == n.stamp {
				n.stamp.Ctime, n.unlogged = ctime, true
			}
		}
	}
}

// foreignChange records that a backing file is not as the session left it.
func (t *tx) foreignChange(n *node) {
	clear(t.edit(n).hash[:])
	n.writes++
	t.news.modified(n)
}
