package session

import (
	"fmt"
	"slices"
	"syscall"

	"vibefs/internal/metastore"
	"vibefs/internal/session/internal/disk"
)

// Check returns what is wrong between the tree, the session directory, Git and
// the metastore, and changes none of it. Scan and MarkRowsStale are the repairs. The
// store's objects are the store's to verify.
func (s *FS) Check() []string {
	problems := append(s.checkFiles(), s.checkRows()...)
	slices.Sort(problems)
	return problems
}

func (s *FS) checkFiles() (problems []string) {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mu.RLock()
	defer s.mu.RUnlock()
	found, err := s.disk.Survey(disk.Files)
	if err != nil {
		return []string{err.Error()}
	}
	d := s.compare(found)
	for _, n := range d.missing {
		problems = append(problems, fmt.Sprintf("%q has lost its file in the session directory", n.path()))
	}
	for n := range d.changed {
		problems = append(problems, fmt.Sprintf("%q was changed in the session directory, and not scanned", n.path()))
	}
	for path, info := range d.arrived {
		if info.Type() != syscall.S_IFDIR { // a change that was taken back may leave an empty one
			problems = append(problems, fmt.Sprintf("%q was put in the session directory, and not scanned", path))
		}
	}
	for _, n := range s.nodes {
		if err := s.checkOrigin(n); err != nil {
			problems = append(problems, err.Error())
		}
	}
	return problems
}

func (s *FS) checkOrigin(n *node) (err error) {
	switch {
	case n.backing != Git || n.orphaned():
	case n.count > 0:
		_, err = s.listing(n)
	default:
		_, err = s.gitEntry(n)
		err = blame(n, err)
	}
	return err
}

// wantedRows is the part of the index that can't change without the tree.
type wantedRows struct {
	paths map[string]uint64
	dirty map[string]bool
}

func (w wantedRows) Put(row metastore.Inode) { w.paths[row.Path] = row.ID }
func (w wantedRows) MarkDirty(path string)   { w.dirty[path] = true }

func (s *FS) checkRows() []string {
	s.index.flushing.Lock()
	defer s.index.flushing.Unlock()
	if err := s.index.flush(); err != nil {
		return []string{"write the index: " + err.Error()}
	}
	want := wantedRows{map[string]uint64{}, map[string]bool{}}
	s.mu.RLock()
	s.pathRows(want, "", true)
	busy := !s.index.stale.empty()
	s.mu.RUnlock()
	rows, err := s.config.Metastore.Rows(s.config.Name)
	if err != nil {
		return []string{"read the index: " + err.Error()}
	}
	if busy { // the tree changed since the flush, so the rows are rightly behind
		return nil
	}
	return slices.Concat(rows.Problems, differing("path", rows.Paths, want.paths), differing("dirty", rows.Dirty, want.dirty))
}

func differing[V comparable](kind string, have, want map[string]V) (problems []string) {
	for path, value := range want {
		if have[path] != value {
			problems = append(problems, fmt.Sprintf("the index's %s row for %q is missing or wrong", kind, path))
		}
	}
	for path := range have {
		if _, ok := want[path]; !ok {
			problems = append(problems, fmt.Sprintf("the index has a %s row for %q, and should not", kind, path))
		}
	}
	return problems
}
