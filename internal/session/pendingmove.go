package session

import "vibefs/internal/session/internal/disk"

// pendingMove follows a node's backing file, or a directory's counterpart on disk,
// through a tx. The tree changes at once, but the disk steps run only at commit, so
// in between the tree's paths do not say where the file is.
//
// A caller begins the move before it changes the node's names, and finishes it
// after.
type pendingMove struct {
	node *node
	from disk.Location // where it is until the tx commits
	at   disk.Location // where it will be after the steps queued so far
	info disk.Info     // zero if the file is missing
}

// exists reports whether there is a file to move.
func (m *pendingMove) exists() bool { return m.info.Inode != 0 }

// trackMove registers a node's pending move. A node has one for the whole tx, since
// it may move several times, as when its hard links are removed one by one.
func (t *tx) trackMove(n *node, at disk.Location, info disk.Info) *pendingMove {
	m := &pendingMove{node: n, from: at, at: at, info: info}
	if t.moves == nil {
		t.moves = map[*node]*pendingMove{}
	}
	t.moves[n] = m
	return m
}

// beginMoveFrom is beginMove for a node that is about to lose the name l. It returns
// nil if the node has nothing on disk under that name.
func (t *tx) beginMoveFrom(l link, n *node) (*pendingMove, error) {
	if n.isDir() || (n.backing == Disk && n.backingEntry == l.key()) {
		return t.beginMove(n, l.location())
	}
	return nil, nil
}

// beginMove returns the pending move of a node whose file is at the given location.
// It returns nil for a directory that has no counterpart on disk.
func (t *tx) beginMove(n *node, at disk.Location) (*pendingMove, error) {
	if m := t.moves[n]; m != nil {
		return m, nil
	}
	info, err := t.disk.Stat(at)
	switch {
	case disk.IsMissing(err) && n.isDir():
		return nil, nil
	case disk.IsMissing(err):
		return t.trackMove(n, at, disk.Info{}), nil // nothing to move, but its backingEntry must still change
	case err != nil:
		return nil, err
	case info.Type() != n.kind():
		return nil, disk.ErrObstacle
	}
	if !n.isDir() && info.StatData != n.stat {
		t.noteOutsideEdit(n)
	}
	return t.trackMove(n, at, info), nil
}

// moveTo queues the disk step that takes a file to a new location.
func (t *tx) moveTo(m *pendingMove, to disk.Location) {
	if m.exists() && m.at != to {
		t.steps = append(t.steps, disk.Step{Action: disk.Move, From: m.at, To: to, Inode: m.info.Inode})
	}
	m.at = to
}

// finishMove queues the move to where the node's present names put it. m may be nil.
func (t *tx) finishMove(m *pendingMove) {
	switch {
	case m == nil:
	case m.node.isDir():
		t.moveTo(m, m.node.links[0].location())
	default:
		t.moveTo(m, t.assignBackingPath(m.node))
	}
}

// moveTreeToOverflow moves the backing files below a directory to the overflow area,
// and prunes the directories that this empties.
func (t *tx) moveTreeToOverflow(dir *node) error {
	for _, e := range dir.overlay.sorted() {
		var err error
		switch {
		case e.node == nil:
		case e.node.isDir():
			err = t.moveTreeToOverflow(e.node)
		default:
			err = t.moveFileToOverflow(link{dir, e.name}, e.node)
		}
		if err != nil {
			return err
		}
	}
	t.steps = append(t.steps, disk.Step{Action: disk.Prune, From: dir.links[0].location()})
	return nil
}

func (t *tx) moveFileToOverflow(l link, n *node) error {
	m, err := t.beginMoveFrom(l, n)
	if m != nil {
		t.edit(n).backingEntry = entryKey{}
		t.staleStats = append(t.staleStats, n)
		t.moveTo(m, t.location(n))
	}
	return err
}

// discard moves a file to an unused name in the overflow area, which a rollback can
// undo, and has it deleted from there after the commit.
func (t *tx) discard(m *pendingMove) {
	t.moveTo(m, disk.InOverflow(uint64(t.allocate(1))))
	t.toDelete = append(t.toDelete, m.at)
}
