// Package dirtree saves a directory of a real disk in the store, and makes a
// directory match what was saved. Snapshots use it for a session's private Git
// directory, and for the build directories that lie behind its links.
//
// A [Tree] keeps directories, regular files, symbolic links and hard links,
// with their permissions and modification times. Sockets, FIFOs and devices
// are left out, and so are owners: everything is the daemon's user's.
//
// An agent can write these directories, even while they are walked. So all access
// goes through an [os.Root], and no symbolic link leads it outside.
package dirtree

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"time"

	"vibefs/internal/store"
)

// header starts the stored form. A gob of the entries follows.
const header = "vibe dirtree 1\n"

// parallelism is how many files are copied at once.
const parallelism = 4

// A Tree lists all that is below a directory, each directory before its entries.
type Tree []Entry

// An Entry is one name in a [Tree].
type Entry struct {
	Path   string // relative
	Mode   fs.FileMode
	Mtime  int64 // nanoseconds since 1970
	Size   int64
	Hash   store.Hash // of a regular file
	Target string     // of a symbolic link
	LinkTo string     // the earlier path, if any, of which this file is a hard link
}

// entryOf describes a file by its stat data alone.
func entryOf(name string, info fs.FileInfo) Entry {
	e := Entry{Path: name, Mode: info.Mode(), Mtime: info.ModTime().UnixNano()}
	if e.Mode.IsRegular() {
		e.Size = info.Size()
	}
	return e
}

// ModTime returns Mtime as a time.
func (e Entry) ModTime() time.Time { return time.Unix(0, e.Mtime) }

// Put stores the list itself. An empty tree has the zero hash.
func (t Tree) Put(st *store.Store) (store.Hash, error) {
	if len(t) == 0 {
		return store.Hash{}, nil
	}
	data := bytes.NewBufferString(header)
	if err := gob.NewEncoder(data).Encode(t); err != nil {
		return store.Hash{}, err
	}
	return st.PutBytes(data.Bytes())
}

// Load is the inverse of [Tree.Put].
func Load(st *store.Store, h store.Hash) (Tree, error) {
	if h.IsZero() {
		return nil, nil
	}
	data, err := st.ReadFile(h)
	if err != nil {
		return nil, err
	}
	body, ok := bytes.CutPrefix(data, []byte(header))
	var t Tree
	if !ok || gob.NewDecoder(bytes.NewReader(body)).Decode(&t) != nil || !t.contained() {
		return nil, fmt.Errorf("object %s is not a directory listing that this VibeFS can read", h)
	}
	return t, nil
}

// contained reports whether every entry lies in a directory of the tree, so
// that restoring it follows no link and writes nothing outside.
func (t Tree) contained() bool {
	seen := map[string]fs.FileMode{".": fs.ModeDir}
	for _, e := range t {
		_, twice := seen[e.Path]
		first, linked := seen[e.LinkTo]
		if twice || !filepath.IsLocal(e.Path) || path.Clean(e.Path) != e.Path || !seen[path.Dir(e.Path)].IsDir() ||
			e.LinkTo != "" && (!linked || !first.IsRegular()) {
			return false
		}
		seen[e.Path] = e.Mode
	}
	return true
}
