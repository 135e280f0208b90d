package gitstate

import (
	"cmp"
	"encoding/json"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/store"
	"vibefs/internal/store/dirtree"
)

// dirTree says how the private Git directory is captured and restored.
func (s *State) dirTree(st *store.Store) dirtree.Dir {
	return dirtree.Dir{
		// With the slash, the directory itself may be a link.
		Path: string(s.dir) + "/", Store: st, Cache: s.fileHashes,
		Omit: isUnsaved, Skip: gitodb.LFSDir,
		// An extra object does no harm, and a git that is running may need it.
		Keep:            func(e dirtree.Entry) bool { return isUnsaved(e) || isObject(e.Path) },
		PartialMetadata: true,
	}
}

// isUnsaved reports whether an entry of the private Git directory is no part of the
// session's state. Git makes no links there, and Prepare makes those of VibeFS again.
func isUnsaved(e dirtree.Entry) bool {
	return !e.Mode.IsRegular() && !e.Mode.IsDir() || gitdir.Derived(e.Path)
}

func isObject(name string) bool { return name == "objects" || strings.HasPrefix(name, "objects/") }

// savedTree is a private Git directory in a snapshot. Its JSON has only what
// matters to Git, so that a directory in the same state gives the same bytes.
// Once decoded, it is sorted by path.
type savedTree dirtree.Tree

// treeRow is the JSON of one entry.
type treeRow struct {
	Name rawPath `json:"name"`
	// Hash is zero for a directory.
	Hash store.Hash  `json:"hash,omitzero"`
	Perm fs.FileMode `json:"perm,omitzero"`
	// Mtime is kept only for an index: Git tells by it which entries are racy.
	Mtime int64 `json:"mtime,omitzero"`
}

// MarshalJSON implements [json.Marshaler]. It leaves out the directories of
// objects, which come and go with the objects in them.
func (t savedTree) MarshalJSON() ([]byte, error) {
	var rows []treeRow
	for _, e := range t {
		row := treeRow{Name: rawPath(e.Path)}
		switch {
		case !e.Mode.IsDir():
			row.Hash, row.Perm = e.Hash, e.Mode.Perm()
			if path.Base(e.Path) == indexFile {
				row.Mtime = e.Mtime
			}
		case isObject(e.Path) || isUnsaved(e):
			continue
		}
		rows = append(rows, row)
	}
	slices.SortFunc(rows, func(a, b treeRow) int { return cmp.Compare(a.Name, b.Name) })
	return json.Marshal(rows)
}

// UnmarshalJSON implements [json.Unmarshaler]. It adds the directories that the
// rows only imply.
func (t *savedTree) UnmarshalJSON(data []byte) error {
	var rows []treeRow
	if err := json.Unmarshal(data, &rows); err != nil {
		return err
	}
	entries := make(map[string]dirtree.Entry, len(rows))
	for _, row := range rows {
		e := dirtree.Entry{Path: string(row.Name), Mode: fs.ModeDir}
		if !row.Hash.IsZero() {
			e.Mode, e.Hash, e.Mtime = cmp.Or(row.Perm, 0o644), row.Hash, row.Mtime
		}
		entries[e.Path] = e
		for dir := path.Dir(e.Path); dir != "." && entries[dir].Path == ""; dir = path.Dir(dir) {
			entries[dir] = dirtree.Entry{Path: dir, Mode: fs.ModeDir}
		}
	}
	*t = slices.SortedFunc(maps.Values(entries), func(a, b dirtree.Entry) int { return cmp.Compare(a.Path, b.Path) })
	return nil
}

// file returns the entry of a regular file.
func (t savedTree) file(name string) (dirtree.Entry, bool) {
	i, found := slices.BinarySearchFunc(t, name, func(e dirtree.Entry, name string) int { return cmp.Compare(e.Path, name) })
	if !found || t[i].Mode.IsDir() {
		return dirtree.Entry{}, false
	}
	return t[i], true
}

// reader returns a way to read the files, which yields nil for a missing one.
func (t savedTree) reader(st *store.Store) func(name string) ([]byte, error) {
	return func(name string) ([]byte, error) {
		if file, found := t.file(name); found {
			return st.ReadFile(file.Hash)
		}
		return nil, nil
	}
}
