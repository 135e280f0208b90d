package index

import (
	"slices"

	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb"
)

// Source supplies what a new index is made of.
type Source interface {
	// Tree returns a tree's entries in Git's order.
	Tree(gitodb.OID) ([]gitodb.Entry, error)
	// Stat returns the stat data for a new entry, whose path is prefix and its
	// name. The zero Stat makes Git read the file.
	Stat(prefix string, entry gitodb.Entry) Stat
}

// Reset returns the index that stages exactly tree, as `git reset` would: entries
// that stay the same keep their stat data and flags. It reads only the trees
// that the cache tree of ix does not have.
func (ix *Index) Reset(tree gitodb.OID, source Source) (*Index, error) {
	r := resetter{source: source, entries: make([]Entry, 0, len(ix.Entries)+len(ix.Entries)/16)}
	root, err := r.add("", "", tree, ix.Entries, ix.Root)
	return &Index{CompressPaths: ix.CompressPaths, Entries: r.entries, Root: root}, err
}

type resetter struct {
	source  Source
	entries []Entry
}

// add appends the entries of one directory. old and cached are what the old
// index has for it.
func (r *resetter) add(prefix, name string, tree gitodb.OID, old []Entry, cached *Dir) (*Dir, error) {
	if cached.Tree() == tree && cached.Count == len(old) {
		r.entries = append(r.entries, old...)
		return cached, nil
	}
	children, err := r.source.Tree(tree)
	if err != nil {
		return nil, err
	}
	if cap(r.entries)-len(r.entries) < len(children) { // append would grow it by a quarter, and copy far more
		r.entries = slices.Grow(r.entries, max(len(r.entries), len(children)))
	}
	dir, start := &Dir{Name: name, OID: tree}, len(r.entries)
	for _, child := range children {
		switch {
		case !gitfilter.SafeName(child.Name):
		case child.Mode == gitodb.ModeTree:
			below := prefix + child.Name + "/"
			sub, err := r.add(below, child.Name, child.OID, Below(old, below), cached.Child(child.Name))
			if err != nil {
				return nil, err
			}
			dir.Dirs = append(dir.Dirs, sub)
		default:
			r.entries = append(r.entries, r.file(prefix, child, old))
		}
	}
	dir.Count = len(r.entries) - start
	dir.sort()
	return dir, nil
}

func (r *resetter) file(prefix string, file gitodb.Entry, old []Entry) Entry {
	path := prefix + file.Name
	if e := Find(old, path); e != nil && e.OID == file.OID && e.Mode == file.Mode && !e.Placeholder() {
		return *e
	}
	return Entry{Path: path, Mode: file.Mode, OID: file.OID, Stat: r.source.Stat(prefix, file)}
}
