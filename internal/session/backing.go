package session

import (
	"errors"
	"os"
	"strings"
	"syscall"

	"vibefs/internal/session/internal/disk"
)

// location returns where a node's backing file is.
func (fs *FS) location(n *node) disk.Location {
	if n.backingEntry.dir == 0 {
		return disk.InOverflow(uint64(n.id))
	}
	return link{fs.nodes[n.backingEntry.dir], n.backingEntry.name}.location()
}

func (l link) location() disk.Location { return disk.Location{Area: disk.Files, Path: l.path()} }

// canMirror reports whether a path can be used as it is in the session directory.
// With restricted names, every name in it must be portable, and differ from its
// siblings by more than case.
func (fs *FS) canMirror(l link) bool {
	for fs.restrictedNames {
		if !isPortableName(l.name) {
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

// isPortableName reports whether a name is short and plain enough for any disk.
func isPortableName(name string) bool {
	const longest = 128 // eCryptfs takes 143
	return len(name) <= longest && !strings.ContainsFunc(name, func(r rune) bool {
		return r < ' ' || r > '~' || strings.ContainsRune(`\:*?"<>|`, r)
	})
}

// assignBackingPath chooses where the backing file of a node that is being edited
// belongs: at the first of its names that can be mirrored, or else in the overflow
// area. It returns that location, and moves nothing.
func (t *tx) assignBackingPath(n *node) disk.Location {
	n.backingEntry = entryKey{}
	for _, l := range n.links {
		if t.canMirror(l) {
			n.backingEntry = l.key()
			break
		}
	}
	t.staleStats = append(t.staleStats, n)
	return t.location(n)
}

// refreshStats reads again the stat data of the backing files that the tx created,
// moved or changed, so that a scan does not take those for outside edits.
func (t *tx) refreshStats() {
	for _, n := range t.staleStats {
		if n.orphaned() || n.backing != Disk {
			continue
		}
		if info, err := t.disk.Stat(t.location(n)); err == nil {
			n.stat, n.statPending = info.StatData, true
			t.noteResult(n, info)
		}
		n.fileVersion++
	}
}

// refreshStatsAfterUndo is refreshStats after a rollback. Moving a file and moving
// it back changes only its ctime, so any other difference is left for a scan to
// find.
func (t *tx) refreshStatsAfterUndo() {
	for _, n := range t.staleStats {
		if t.nodes[n.id] != n || n.backing != Disk {
			continue
		}
		info, err := t.disk.Stat(t.location(n))
		if ctime := info.Ctime; err == nil {
			if info.Ctime = n.stat.Ctime; info.StatData == n.stat {
				n.stat.Ctime, n.statPending = ctime, true
			}
		}
	}
}

// noteOutsideEdit records that another program changed a backing file.
func (t *tx) noteOutsideEdit(n *node) {
	clear(t.edit(n).hash[:])
	n.writeCount++
	t.changeSet.modified(n)
}

// withBacking calls do, with no lock held, on a node's backing file if it has one.
func (fs *FS) withBacking(id ID, do func(*os.File) error) error {
	file, err := fs.openBacking(id, os.O_RDONLY)
	if file == nil {
		return err
	}
	defer file.Close()
	return do(file)
}

// openBacking opens a node's backing file, or returns nil if it has none.
func (fs *FS) openBacking(id ID, flags int) (file *os.File, err error) {
	err = fs.withNode(id, func(n *node) (err error) {
		if n.backing == Disk {
			file, err = fs.openBackingFile(n, flags)
		}
		return err
	})
	return file, err
}

// openBackingFile opens the file of a Disk node. The caller holds FS.mu. In a layered session
// its path may hold anything by now, and the node is then stale.
func (fs *FS) openBackingFile(n *node, flags int) (*os.File, error) {
	at := fs.location(n)
	if !fs.Layered() {
		file, err := fs.disk.OpenFile(at, flags)
		return file, nodeError(n, err)
	}
	info, err := fs.disk.Stat(at)
	var file *os.File
	if err == nil && info.Type() == syscall.S_IFREG {
		file, err = fs.disk.OpenFile(at, flags)
	}
	if file == nil && (err == nil || disk.IsMissing(err) || errors.Is(err, syscall.ENXIO)) { // The last is a whiteout's.
		return nil, syscall.ESTALE
	}
	return file, nodeError(n, err)
}
