package session

import (
	"slices"
	"syscall"

	"vibefs/internal/session/internal/disk"
)

// ScanDepth says how much of the session directory a scan reads.
type ScanDepth uint8

const (
	// Quick trusts a file whose inode, size, mtime and ctime are unchanged.
	Quick ScanDepth = iota
	// Hashing is Quick, and then hashes each file whose hash is not known, so that a
	// later scan can recognise it under another path.
	Hashing
	// Deep hashes every file.
	Deep
)

// ScanReport lists the outside changes that a scan found.
type ScanReport struct {
	Added, Modified, Deleted []string
	Moved                    []Move
	// Hashed and Skipped count the backing files that were and were not read.
	Hashed, Skipped int
}

// Move is a file that was found under another path.
type Move struct{ From, To string }

// Scan brings into the tree what other programs changed in the session directory.
// For a layered session that is a fold, whose changes are not reported. A quick one
// leaves out what Config.SkipInFold picks.
func (fs *FS) Scan(depth ScanDepth) (report ScanReport, err error) {
	if depth == Quick {
		return fs.scan(depth, foldSettled)
	}
	return fs.scan(depth, foldAll)
}

func (fs *FS) scan(depth ScanDepth, fold foldDepth) (report ScanReport, err error) {
	layered, err := fs.fold(fold)
	if !layered {
		return fs.scanDirectory(depth)
	}
	if err == nil && depth != Quick {
		err = fs.rehash(depth == Deep, &report)
	}
	return report, err
}

func (fs *FS) scanDirectory(depth ScanDepth) (report ScanReport, err error) {
	if fs.readOnly {
		return report, nil
	}
	// Usually nothing changed, so a first comparison is made without blocking writers.
	found, err := fs.disk.StatAll(disk.Files)
	if err != nil {
		return report, err
	}
	fs.mu.RLock()
	diff := fs.compare(found)
	fs.mu.RUnlock()
	if !diff.empty() {
		err := fs.updateExclusive(func(t *tx) error {
			if report = (ScanReport{}); t.Layered() { // It has just become so, and was scanned for that.
				return nil
			}
			return t.reconcile(&report)
		})
		if err != nil {
			return ScanReport{}, err
		}
	}
	if depth != Quick {
		err = fs.rehash(depth == Deep, &report)
	}
	slices.Sort(report.Modified)
	slices.Sort(report.Deleted)
	report.Modified = slices.Compact(report.Modified)
	return report, err
}

// diskDiff is how the session directory differs from the tree.
type diskDiff struct {
	changed map[*node]disk.Info
	missing []*node
	added   map[string]disk.Info
}

func (diff diskDiff) empty() bool { return len(diff.changed)+len(diff.missing)+len(diff.added) == 0 }

// compare compares the tree with the result of StatAll. It deletes from found what
// the tree expects, and keeps the rest as the added files.
func (fs *FS) compare(found map[string]disk.Info) diskDiff {
	diff := diskDiff{changed: map[*node]disk.Info{}, added: found}
	paths := dirPaths{}
	for _, n := range fs.nodes {
		switch {
		case n.orphaned():
		case n.isDir() && n.has(subtreeTouched):
			if path := paths.of(n); found[path].Type() == syscall.S_IFDIR {
				delete(found, path)
			}
		case n.backing == Disk:
			fs.compareFile(n, paths, &diff)
		}
	}
	return diff
}

// dirPaths remembers the paths of directories, so that each is made from its parent's.
type dirPaths map[*node]string

func (p dirPaths) of(dir *node) string {
	path, known := p[dir]
	if !known && len(dir.links) > 0 {
		path = join(p.of(dir.links[0].dir), dir.links[0].name)
		p[dir] = path
	}
	return path
}

func (fs *FS) compareFile(n *node, paths dirPaths, diff *diskDiff) {
	at := disk.Location{Area: disk.Files}
	if e := n.backingEntry; e.dir != 0 {
		at.Path = join(paths.of(fs.nodes[e.dir]), e.name)
	} else {
		at = fs.location(n)
	}
	info := diff.added[at.Path]
	if at.Area != disk.Files {
		var err error
		if info, err = fs.disk.Stat(at); err != nil && !disk.IsMissing(err) {
			return // a failed stat does not show that the file is missing
		}
	}
	if info.Type() != syscall.S_IFREG {
		diff.missing = append(diff.missing, n)
		return
	}
	if at.Area == disk.Files {
		delete(diff.added, at.Path)
	}
	if info.StatData != n.stat {
		diff.changed[n] = info
	}
}
