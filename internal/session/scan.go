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
	// Hashing does too, and hashes the others, so that later scans can
	// recognise them in another place.
	Hashing
	// Deep hashes every file.
	Deep
)

// ScanReport lists what a scan took in.
type ScanReport struct {
	Added, Modified, Deleted []string
	Moved                    []Move
	// Hashed and Skipped count the backing files that were and were not read.
	Hashed, Skipped int
}

// Move is a file that was found under another path.
type Move struct{ From, To string }

// Scan takes in what other programs did in the session directory.
func (s *FS) Scan(depth ScanDepth) (report ScanReport, err error) {
	if s.readOnly {
		return report, nil
	}
	// As a rule nothing was done, and finding that out holds nobody up.
	found, err := s.disk.Survey(disk.Files)
	if err != nil {
		return report, err
	}
	s.mu.RLock()
	d := s.compare(found)
	s.mu.RUnlock()
	if !d.none() {
		err := s.exclusively(func(t *tx) error {
			report = ScanReport{}
			return t.reconcile(&report)
		})
		if err != nil {
			return ScanReport{}, err
		}
	}
	if depth != Quick {
		err = s.rehash(depth == Deep, &report)
	}
	slices.Sort(report.Modified)
	slices.Sort(report.Deleted)
	report.Modified = slices.Compact(report.Modified)
	return report, err
}

// discrepancy is how the session directory differs from the tree.
type discrepancy struct {
	changed map[*node]disk.Info
	missing []*node
	arrived map[string]disk.Info
}

func (d discrepancy) none() bool { return len(d.changed)+len(d.missing)+len(d.arrived) == 0 }

// compare uses up a survey of the session directory.
func (s *FS) compare(found map[string]disk.Info) discrepancy {
	d := discrepancy{changed: map[*node]disk.Info{}, arrived: found}
	for _, n := range s.nodes {
		switch {
		case n.orphaned():
		case n.isDir() && n.has(mixed):
			if path := n.path(); found[path].Type() == syscall.S_IFDIR {
				delete(found, path)
			}
		case n.backing == Disk:
			s.compareFile(n, &d)
		}
	}
	return d
}

func (s *FS) compareFile(n *node, d *discrepancy) {
	at := s.location(n)
	info := d.arrived[at.Path]
	if at.Area != disk.Files {
		var err error
		if info, err = s.disk.Stat(at); err != nil && !disk.Missing(err) {
			return // nothing is known
		}
	}
	if info.Type() != syscall.S_IFREG {
		d.missing = append(d.missing, n)
		return
	}
	if at.Area == disk.Files {
		delete(d.arrived, at.Path)
	}
	if info.Stamp != n.stamp {
		d.changed[n] = info
	}
}
