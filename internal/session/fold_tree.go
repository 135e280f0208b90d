package session

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
	"syscall"

	"vibefs/internal/session/internal/disk"
)

// folder is a tx that changes the tree to what an overlay shows: the upper layer, and
// wherever that has no entry, the lower one. It changes nothing on disk.
type folder struct {
	restorer // with the lower layer for its snapshot
	layered  *layered
	// linked has the node of each upper file with several names, by inode.
	linked map[uint64]*node
}

func newFolder(t *tx, l *layered) *folder {
	r := restorer{tx: t, snapshot: l.lower.Files, hardLinks: map[ID]*node{}, claimed: map[ID]bool{}}
	return &folder{restorer: r, layered: l, linked: map[uint64]*node{}}
}

func (f *folder) top(upper *disk.UpperEntry) error {
	lower := f.snapshot.rootState()
	return f.dir(f.nodes[Root], upper, f.layered.folded, &lower)
}

// dir folds a directory. last is what the tree was made to match before, over the same
// lower directory, or nil. lower is nil if nothing of the lower layer shows there.
func (f *folder) dir(live *node, upper, last *disk.UpperEntry, lower *state) error {
	before := live.state
	live, err := f.visitDir(live)
	if err != nil {
		return err
	}
	names, err := f.namesToFold(live, upper, last, lower)
	if err != nil {
		return err
	}
	for _, name := range names {
		var was *disk.UpperEntry
		if last != nil {
			was = last.Entries[name]
		}
		if err := f.name(link{live, name}, upper.Entries[name], was, lower); err != nil {
			return err
		}
	}
	// A name that came and went between two folds leaves no other trace, and Git may have staged it.
	if before.mtime != upper.Mtime || last != nil && last.Racy {
		f.changeSet.modified(f.touch(live))
		live.fileVersion++
	}
	if live.id != Root || !f.layered.Private {
		f.adoptAttr(live, upper)
	}
	if live.mtime != upper.Mtime {
		f.edit(live).mtime = upper.Mtime
	}
	return nil
}

func (f *folder) namesToFold(live *node, upper, last *disk.UpperEntry, lower *state) ([]string, error) {
	names := map[string]bool{}
	if last != nil {
		for _, dir := range []*disk.UpperEntry{upper, last} {
			for name := range dir.Entries {
				if upper.Entries[name] != last.Entries[name] {
					names[name] = true
				}
			}
		}
		return slices.Sorted(maps.Keys(names)), nil
	}
	for name := range upper.Entries {
		names[name] = true
	}
	err := f.children(live, firstCookie-1, func(name string, _ uint64, _ *node) bool {
		names[name] = true
		return true
	})
	if err == nil && lower != nil {
		var entries map[string]snapshotNode
		entries, err = f.snapshot.snapshotEntries(lower.id)
		for name := range entries {
			names[name] = true
		}
	}
	return slices.Sorted(maps.Keys(names)), err
}

func (f *folder) name(l link, upper, last *disk.UpperEntry, lowerDir *state) error {
	live, err := f.child(l.dir, l.name)
	switch {
	case err != nil:
		return err
	case upper == nil:
		return f.fromLower(l, live, lowerDir)
	case upper.IsWhiteout():
		return f.remove(l, live)
	case upper.IsDir():
		return f.subdir(l, live, upper, last, lowerDir)
	}
	if n := f.linked[upper.Inode]; n != nil {
		if n == live {
			return nil
		}
		return f.replaceEntry(l.dir, l.name, f.touch(n))
	}
	if upper.Type() == syscall.S_IFREG {
		live, err = f.file(l, live, upper, last)
	} else {
		live, err = f.special(l, live, upper)
	}
	if err != nil {
		return err
	}
	if live = f.adoptAttr(live, upper); upper.Nlink > 1 {
		f.linked[upper.Inode] = f.edit(live)
	}
	return nil
}

func (f *folder) remove(l link, live *node) error {
	if live == nil {
		return nil
	}
	return f.replaceEntry(l.dir, l.name, nil)
}

func (f *folder) fromLower(l link, live *node, lowerDir *state) error {
	want, err := f.snapshot.snapshotChild(lowerDir, l.name)
	if err != nil {
		return err
	}
	if want == nil {
		return f.remove(l, live)
	}
	if same, err := f.sameAsLower(live, want); same || err != nil {
		return err
	}
	if err := f.remove(l, live); err != nil { // What stayed would keep its times.
		return err
	}
	if !want.isDir() {
		return f.entry(l, *want)
	}
	return f.dirFromLower(l, &want.state)
}

func (f *folder) dirFromLower(l link, want *state) error {
	dir, err := f.putDir(l, state{mode: want.mode, uid: want.uid, gid: want.gid}, want)
	var names []string
	if err == nil && !want.pristine() {
		if dir, err = f.visitDir(dir); err == nil {
			names, err = f.namesToFold(dir, &disk.UpperEntry{}, nil, want)
		}
	}
	for i := 0; i < len(names) && err == nil; i++ {
		err = f.name(link{dir, names[i]}, nil, nil, want)
	}
	if err == nil {
		dir.mtime = want.mtime
	}
	return err
}

// putDir makes a directory. Over a tree of Git's it has that tree, whose clean files then cost nothing.
func (f *folder) putDir(l link, st state, lower *state) (*node, error) {
	if lower != nil && lower.backing == Git {
		st.content, st.mtime = lower.content, lower.cleanTime
	}
	return f.putNew(l, nodePlan{state: st})
}

// sameAsLower spares a large tree that has not changed from being visited.
func (f *folder) sameAsLower(live *node, want *snapshotNode) (same bool, err error) {
	if live == nil || live.mode != want.mode || live.uid != want.uid || live.gid != want.gid || live.mtime != want.mtime {
		return false, nil
	}
	st := live.state
	st.place = live.gitPlace()
	switch {
	case !st.isDir():
		return st.backing != Disk && f.sameContent(&st, &want.state), nil
	case st.pristine() && want.pristine() && f.sameGitContent(st.place, want.place):
		return st.cleanTime == want.cleanTime, nil
	case !st.has(idsAssigned):
		return false, nil
	}
	wanted, err := f.snapshot.snapshotEntries(want.id)
	if err != nil {
		return false, err
	}
	same, count := true, 0
	listErr := f.children(live, firstCookie-1, func(name string, _ uint64, child *node) bool {
		var other snapshotNode
		if other, same = wanted[name]; same {
			same, err = f.sameAsLower(child, &other)
		}
		count++
		return same
	})
	return same && count == len(wanted), errors.Join(err, listErr)
}

func (f *folder) subdir(l link, live *node, upper, last *disk.UpperEntry, lowerDir *state) error {
	lower, err := f.lowerOf(l.name, upper, lowerDir)
	if err != nil {
		return err
	}
	if live == nil || !live.isDir() {
		if live, err = f.putDir(l, state{mode: upper.Mode, uid: upper.UID, gid: upper.GID, mtime: upper.Mtime}, lower); err != nil {
			return err
		}
		last = nil
	}
	if upper.Skipped {
		return nil
	}
	if !upper.SameDir(last) || last.Skipped {
		last = nil
	}
	return f.dir(live, upper, last, lower)
}

// lowerOf returns the lower directory that shows in an upper one, or nil.
func (f *folder) lowerOf(name string, upper *disk.UpperEntry, dir *state) (*state, error) {
	if upper.Opaque {
		return nil, nil
	}
	path, fromTop := strings.CutPrefix(cmp.Or(upper.Redirect, name), "/")
	if fromTop {
		dir = new(f.snapshot.rootState())
	}
	for name := range strings.SplitSeq(path, "/") {
		child, err := f.snapshot.snapshotChild(dir, name)
		if child == nil || !child.isDir() {
			return nil, err
		}
		dir = &child.state
	}
	return dir, nil
}

// file folds a regular file, and returns its node.
func (f *folder) file(l link, live *node, upper, last *disk.UpperEntry) (n *node, err error) {
	switch {
	case live == nil || !live.isRegular():
	case live.backing != Disk && f.layered.copies[live.id] == upper.StatData && len(live.links) == int(upper.Nlink):
		return live, nil
	case live.backing == Disk && live.stat == upper.StatData && (last == nil || !last.Racy):
		return live, nil
	case live.backing != Disk && len(live.links) == 1 || live.backing == Disk && live.stat.Inode == upper.Inode:
		// This was an edit of the file, which so keeps its id. Another inode must not: after a
		// rename of its directory it can have the same size and times, and hashes are cached by those.
		n = f.edit(live)
		f.markTouched(n)
		f.changeSet.modified(n)
	}
	if n == nil {
		if n, err = f.putNew(l, nodePlan{state: state{mode: upper.Mode, uid: upper.UID, gid: upper.GID, mtime: upper.Mtime}}); err != nil {
			return nil, err
		}
	}
	delete(f.layered.copies, n.id)
	n.content = content{backing: Disk, backingEntry: l.key(), stat: upper.StatData}
	n.ctime, n.lastWrite = upper.Ctime, upper.Ctime
	n.writeCount++
	n.fileVersion++
	return n, nil
}

// special folds a symbolic link or a special file, and returns its node.
func (f *folder) special(l link, live *node, upper *disk.UpperEntry) (*node, error) {
	same := live != nil && live.kind() == upper.Type() && live.rdev == upper.Rdev && len(live.links) <= int(upper.Nlink) &&
		(live.backing != Git && live.target == upper.Target || live.backing == Git && f.layered.copies[live.id] == upper.StatData)
	if !same {
		spec := Spec{Mode: upper.Mode, UID: upper.UID, GID: upper.GID, Rdev: upper.Rdev, Target: upper.Target}
		return f.putNew(l, nodePlan{state: spec.state(upper.Mtime)})
	}
	if live.mtime != upper.Mtime {
		live = f.touch(live)
		live.mtime = upper.Mtime
	}
	return live, nil
}

// adoptAttr gives a node the mode and owner of its upper entry.
func (f *folder) adoptAttr(live *node, upper *disk.UpperEntry) *node {
	if live.mode == upper.Mode && live.uid == upper.UID && live.gid == upper.GID {
		return live
	}
	live = f.touch(live)
	live.mode, live.uid, live.gid = upper.Mode, upper.UID, upper.GID
	f.changeSet.modified(live)
	return live
}

// afterLayeredUnlink is afterUnlink where the overlay has the files. A backing file that has
// lost its last name is gone with it.
func (t *tx) afterLayeredUnlink(l link, n *node) (destroyed bool) {
	t.changeSet.linkCountChanged(n)
	switch {
	case n.backing != Disk || n.backingEntry != l.key():
	case n.orphaned():
		t.drop(n)
		return true
	default:
		n.backingEntry = n.links[0].key()
	}
	return false
}

func (fs *FS) rootState() state {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	return fs.nodes[Root].state
}

// snapshotChild returns nil if there is no such name, or no directory.
func (fs *FS) snapshotChild(dir *state, name string) (child *snapshotNode, err error) {
	if dir == nil {
		return nil, nil
	}
	err = fs.withDir(dir.id, func(dir *node) error {
		n, err := fs.child(dir, name)
		if n != nil {
			child = &snapshotNode{n.state, len(n.links)}
		}
		return err
	})
	return child, err
}
