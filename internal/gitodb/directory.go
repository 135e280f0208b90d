package gitodb

import (
	"slices"
	"strings"
	"sync/atomic"
	"unsafe"

	"vibefs/internal/gitfilter"
)

// directory is a tree as a checkout has it, wherever it stands. Commits that
// have a tree in common share one, and with it the sizes that are known.
type directory struct {
	// entries are sorted by name, and have only safe names, each once.
	entries []Entry
	// sizes holds, plus one so that zero is "not known yet", the stored size
	// of each blob and the number of directories in each subtree.
	sizes     []atomic.Int64
	subdirs   int
	nameBytes int
}

func (r *Repo) directory(tree OID) (*directory, error) {
	return r.trees.Load(tree, func() (*directory, error) {
		entries, err := r.Tree(tree)
		if err != nil {
			return nil, err
		}
		return newDirectory(r.checkoutEntries(tree, entries)), nil
	})
}

// checkoutEntries returns the entries that git checkout would write, sorted by name.
func (r *Repo) checkoutEntries(tree OID, entries []Entry) []Entry {
	entries = slices.DeleteFunc(entries, func(e Entry) bool {
		if !gitfilter.SafeName(e.Name) {
			r.log.Warn("a tree holds an unsafe name, which is not served", "tree", tree, "name", e.Name)
			return true
		}
		return e.Mode == ModeTree && e.OID == r.emptyTree // Git checks out no empty directory
	})
	slices.SortStableFunc(entries, func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
	return slices.CompactFunc(entries, func(a, b Entry) bool { return a.Name == b.Name })
}

func newDirectory(entries []Entry) *directory {
	d := &directory{entries: entries, sizes: make([]atomic.Int64, len(entries))}
	for _, e := range entries {
		d.nameBytes += len(e.Name)
		if e.Mode.IsDir() {
			d.subdirs++
		}
	}
	return d
}

func (d *directory) weight() int {
	return cap(d.entries)*int(unsafe.Sizeof(Entry{})) + len(d.sizes)*8 + d.nameBytes
}

// cachedSize returns the value in sizes for entry i, and calls compute only the first time.
func (d *directory) cachedSize(i int, compute func(OID) (int64, error)) (int64, error) {
	if known := d.sizes[i].Load(); known != 0 {
		return known - 1, nil
	}
	size, err := compute(d.entries[i].OID)
	if err == nil {
		d.sizes[i].Store(size + 1)
	}
	return size, err
}

func findEntry(entries []Entry, name string) (int, bool) {
	low, high := 0, len(entries)
	for low < high { // by hand, because this is on every lookup and a generic search copies each entry
		if middle := (low + high) / 2; entries[middle].Name < name {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low, low < len(entries) && entries[low].Name == name
}
