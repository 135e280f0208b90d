package session

import (
	"fmt"
	"maps"
	"slices"
	"syscall"

	"vibefs/internal/session/internal/disk"
)

// reconcile changes the tree to match the session directory. The directory wins a
// disagreement, except that a new file there never replaces a directory, or a node
// whose backing file is elsewhere: both are then kept, one under a conflictName.
func (t *tx) reconcile(report *ScanReport) error {
	t.whenFull = deferIfFull
	found, err := t.disk.StatAll(disk.Files)
	if err != nil {
		return err
	}
	diff := t.compare(found)
	renames := t.detectRenames(&diff)
	oldPaths := map[*node]string{}
	for _, n := range diff.missing {
		oldPaths[n] = n.path()
		if n.backingEntry.dir != 0 {
			oldPaths[n] = t.location(n).Path
			if _, err := t.bind(t.nodes[n.backingEntry.dir], n.backingEntry.name, nil); err != nil {
				return err
			}
			n.backingEntry = entryKey{}
		}
	}
	for _, path := range slices.Sorted(maps.Keys(diff.added)) {
		if n := renames[path]; n != nil {
			report.Moved = append(report.Moved, Move{oldPaths[n], path})
			delete(oldPaths, n)
		}
		if err := t.importPath(path, diff.added[path], renames[path], report); err != nil {
			return fmt.Errorf("take in %q: %w", path, err)
		}
	}
	for n, path := range oldPaths {
		report.Deleted = append(report.Deleted, path)
		if err := t.deleteMissing(n); err != nil {
			return err
		}
	}
	for n, info := range diff.changed {
		report.Modified = append(report.Modified, n.path())
		t.noteOutsideEdit(n)
		t.adoptStat(n, info)
	}
	return nil
}

// deleteMissing deletes a file whose backing file is gone, under all its names.
func (t *tx) deleteMissing(n *node) error {
	for _, l := range slices.Clone(n.links) {
		if _, err := t.bind(l.dir, l.name, nil); err != nil {
			return err
		}
	}
	t.drop(n)
	return nil
}

// adoptStat copies a backing file's stat data and permissions into its node.
func (t *tx) adoptStat(n *node, info disk.Info) {
	n.stat = info.StatData
	perm := info.Mode & 0o777
	if perm == disk.Perm(n.mode) {
		return
	}
	n.mode = syscall.S_IFREG | perm
	if perm != disk.Perm(perm) && t.disk.Chmod(t.location(n), perm) == nil {
		t.staleStats = append(t.staleStats, n)
	}
}

// importPath adds to the tree what another program put at a path in the session
// directory. moved is the node that it was renamed from, or nil.
func (t *tx) importPath(path string, info disk.Info, moved *node, report *ScanReport) error {
	l, err := t.resolveParent(path, true)
	if err != nil {
		return err
	}
	old, err := t.child(l.dir, l.name)
	if err != nil {
		return err
	}
	if info.Type() == syscall.S_IFDIR {
		return t.importDir(l, old)
	}
	m := &pendingMove{at: l.location(), info: info}
	if old != nil && old != moved && (old.isDir() || old.backing == Disk) {
		if l, err = t.conflictName(l); err != nil {
			return err
		}
		old = nil
	}
	switch {
	case moved != nil:
	case old == nil:
		report.Added = append(report.Added, l.path())
	default:
		report.Modified = append(report.Modified, l.path())
	}
	if info.Type() != syscall.S_IFREG {
		return t.importSpecial(l, info, m)
	}
	n, err := t.nodeForImport(l, old, moved)
	if err != nil {
		return err
	}
	n.backingEntry = l.key()
	t.adoptStat(n, info)
	if t.moveTo(m, l.location()); l.path() != path {
		t.staleStats = append(t.staleStats, n)
	}
	return nil
}

// nodeForImport puts the node for an imported regular file at l, in place of old.
func (t *tx) nodeForImport(l link, old, moved *node) (*node, error) {
	if moved != nil {
		if t.touch(moved); old == moved {
			return moved, nil
		}
		return moved, t.replaceEntry(l.dir, l.name, moved)
	}
	if old != nil && old.isRegular() && len(old.links) == 1 {
		// To the program that wrote it, this was an edit of the file, which so keeps its id.
		old = t.touch(old)
		old.mtime, old.content = t.now, content{backing: Disk}
		t.noteOutsideEdit(old)
		return old, nil
	}
	file := nodePlan{state: Spec{Mode: syscall.S_IFREG, UID: ownUID, GID: ownGID}.state(t.now)}
	if old != nil && old.isRegular() {
		file.mode, file.uid, file.gid = old.mode, old.uid, old.gid
	}
	n, err := t.put(l, file)
	if err == nil {
		n.backing = Disk
	}
	return n, err
}

func (t *tx) importDir(l link, old *node) (err error) {
	if old != nil && old.backing == Disk { // its backing file is elsewhere, and must not be lost
		other, err := t.conflictName(l)
		if err != nil {
			return err
		}
		if _, err := t.bind(other.dir, other.name, old); err != nil {
			return err
		}
	}
	dir, err := t.put(l, nodePlan{state: t.newDir()})
	if err == nil {
		t.markSubtreeTouched(t.edit(dir))
	}
	return err
}

// importSpecial records a symbolic link or a special file in the tree, and removes
// it from the session directory, which holds only directories and regular files.
func (t *tx) importSpecial(l link, info disk.Info, m *pendingMove) (err error) {
	spec := Spec{Mode: info.Mode, UID: ownUID, GID: ownGID}
	if info.Type() == syscall.S_IFLNK {
		if spec.Target, err = t.disk.Readlink(m.at); err != nil {
			return err
		}
	}
	t.discard(m)
	_, err = t.put(l, nodePlan{state: spec.state(info.Mtime)})
	return err
}

// conflictName returns a name of the form NAME.outside-N that is free in l's
// directory, both in the tree and on disk.
func (t *tx) conflictName(l link) (link, error) {
	const longestStem = maxName - len(".outside-9999")
	for i := 1; ; i++ {
		other := link{l.dir, fmt.Sprintf("%s.outside-%d", l.name[:min(len(l.name), longestStem)], i)}
		n, err := t.child(other.dir, other.name)
		if err != nil || (n == nil && (t.isFreeOnDisk(other.location()) || i > 1000)) {
			return other, err
		}
	}
}
