package session

import (
	"fmt"
	"slices"
	"syscall"

	"vibefs/internal/metastore"
	"vibefs/internal/session/internal/disk"
)

// Check returns the inconsistencies between the tree, the session directory, Git and
// the metastore, and repairs none: Scan and MarkRowsStale do that. It does not
// verify the store's objects.
func (fs *FS) Check() []string {
	problems := append(fs.checkFiles(), fs.checkRows()...)
	slices.Sort(problems)
	return problems
}

func (fs *FS) checkFiles() (problems []string) {
	fs.writing.Lock()
	defer fs.writing.Unlock()
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	if !fs.Layered() { // An upper layer is the truth, and always ahead of the tree.
		problems = fs.checkDirectory()
	}
	for _, n := range fs.nodes {
		if err := fs.checkGitBacking(n); err != nil {
			problems = append(problems, err.Error())
		}
	}
	return problems
}

func (fs *FS) checkDirectory() (problems []string) {
	found, err := fs.disk.StatAll(disk.Files)
	if err != nil {
		return []string{err.Error()}
	}
	diff := fs.compare(found)
	for _, n := range diff.missing {
		problems = append(problems, fmt.Sprintf("%q has lost its file in the session directory", n.path()))
	}
	for n := range diff.changed {
		problems = append(problems, fmt.Sprintf("%q was changed in the session directory, and not scanned", n.path()))
	}
	for path, info := range diff.added {
		if info.Type() != syscall.S_IFDIR { // a tx that was rolled back may leave an empty directory
			problems = append(problems, fmt.Sprintf("%q was put in the session directory, and not scanned", path))
		}
	}
	return problems
}

// checkGitBacking verifies that Git still has the tree entry behind a node.
func (fs *FS) checkGitBacking(n *node) (err error) {
	switch {
	case n.backing != Git || n.orphaned():
	case n.count > 0:
		_, err = fs.listing(n)
	default:
		_, err = fs.gitEntry(n)
		err = nodeError(n, err)
	}
	return err
}

// wantedRows is a rowSink that keeps what Check compares with the metastore: the
// columns that change only when the tree does.
type wantedRows struct {
	paths map[string]uint64
	dirty map[string]bool
}

func (w wantedRows) Put(row metastore.Inode) { w.paths[row.Path] = row.ID }
func (w wantedRows) MarkDirty(path string)   { w.dirty[path] = true }

func (fs *FS) checkRows() []string {
	fs.rows.flushing.Lock()
	defer fs.rows.flushing.Unlock()
	if err := fs.rows.flush(); err != nil {
		return []string{"write the index: " + err.Error()}
	}
	want := wantedRows{map[string]uint64{}, map[string]bool{}}
	fs.mu.RLock()
	fs.allRows(want)
	busy := !fs.rows.stale.empty()
	fs.mu.RUnlock()
	rows, err := fs.config.Metastore.Rows(fs.config.Name)
	if err != nil {
		return []string{"read the index: " + err.Error()}
	}
	if busy { // the tree changed since the flush, so the rows are expected to differ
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
		if _, ok := want[path]; !ok && len(path) <= maxRowPath { // Earlier releases gave every path rows.
			problems = append(problems, fmt.Sprintf("the index has a %s row for %q, and should not", kind, path))
		}
	}
	return problems
}
