package session

import (
	"strings"
	"syscall"
	"time"

	"vibefs/internal/metastore"
)

// maxRowPath is the length of the longest path that has rows. Each row holds its whole
// path, so those of a runaway chain of directories would take quadratic space.
const maxRowPath = 4095

// rowSink receives metastore rows: a batch to write, or wantedRows for Check.
type rowSink interface {
	Put(metastore.Inode)
	MarkDirty(path string)
}

// storeRows writes stale rows in batches. Only the last batch sets the version, so
// that after a crash part way Open finds it behind, and writes all rows again.
func (fs *FS) storeRows(stale staleRows, version uint64) error {
	if stale.paths[""] {
		stale = staleRows{paths: map[string]bool{"": true}}
	}
	for {
		batch, dirs := fs.config.Metastore.NewBatch(fs.config.Name), min(len(stale.visited), batchDirs)
		fs.writeRows(batch, staleRows{stale.paths, stale.visited[:dirs]})
		if stale = (staleRows{visited: stale.visited[dirs:]}); stale.empty() {
			batch.SetVersion(version)
			return batch.Commit()
		}
		if err := batch.Commit(); err != nil {
			return err
		}
	}
}

// writeRows takes FS.mu for one path or directory at a time, so that a large batch
// blocks no call for long. Rows that change meanwhile are marked stale again.
func (fs *FS) writeRows(batch *metastore.Batch, stale staleRows) {
	covered := map[string]bool{}
	for path, below := range stale.paths {
		if len(path) > maxRowPath || stale.covers(path, covered) {
			continue
		}
		if below {
			batch.RemoveTree(path)
		} else {
			batch.Remove(path)
		}
		fs.mu.RLock()
		fs.pathRows(batch, path, below)
		fs.mu.RUnlock()
	}
	for _, id := range stale.visited {
		fs.mu.RLock()
		if dir := fs.nodes[id]; dir != nil {
			fs.dirRows(batch, dir, dir.path(), false)
		}
		fs.mu.RUnlock()
	}
}

// covers reports whether a directory above a path is stale as a whole. known keeps
// the answer for what is in each directory.
func (r staleRows) covers(path string, known map[string]bool) bool {
	slash := strings.LastIndexByte(path, '/')
	if slash < 0 {
		return false
	}
	dir := path[:slash]
	covered, ok := known[dir]
	if !ok {
		covered = r.paths[dir] || r.covers(dir, known)
		known[dir] = covered
	}
	return covered
}

// pathRows emits the rows of a path, and of its subtree if below is set.
func (fs *FS) pathRows(sink rowSink, path string, below bool) {
	n := fs.nodes[Root]
	if path == "" {
		sink.Put(fs.row(n, "", false))
	}
	for rest := path; rest != ""; {
		var name string
		name, rest, _ = strings.Cut(rest, "/")
		if n == nil || !n.has(visited) {
			return
		}
		dir := n
		n, _ = fs.child(dir, name) // a listing that can't be read has no rows
		if rest == "" {
			fs.entryRows(sink, link{dir, name}, n, path, dir.ignored())
		}
	}
	if below && n != nil {
		fs.dirRows(sink, n, path, true)
	}
}

// dirRows emits the rows of a directory's entries and whiteouts, if it was visited.
func (fs *FS) dirRows(sink rowSink, dir *node, path string, below bool) {
	if !dir.has(visited) || dir.orphaned() || len(path) > maxRowPath {
		return
	}
	ignored := dir.ignored()
	_ = fs.children(dir, firstCookie-1, func(name string, _ uint64, n *node) bool { // a listing that can't be read has no rows
		fs.entryRows(sink, link{dir, name}, n, join(path, name), ignored)
		if below {
			fs.dirRows(sink, n, join(path, name), true)
		}
		return true
	})
	for name, e := range dir.overlay.byName {
		if e.node == nil {
			fs.entryRows(sink, link{dir, name}, nil, join(path, name), ignored)
		}
	}
}

func (fs *FS) entryRows(sink rowSink, l link, n *node, path string, ignored bool) {
	if len(path) > maxRowPath {
		return
	}
	if n != nil {
		sink.Put(fs.row(n, path, ignored))
	}
	if e := l.dir.overlay.byName[l.name]; e != nil && fs.dirty(l.dir, e) {
		sink.MarkDirty(path)
	}
}

// ignored reports whether the node, or a directory above it, is volatile.
func (n *node) ignored() bool {
	for !n.has(volatile) && len(n.links) > 0 {
		n = n.links[0].dir
	}
	return n.has(volatile)
}

// dirty reports whether an entry has changed since the last promote.
func (t *tree) dirty(dir *node, e *entry) bool {
	n := e.node
	switch {
	case n == nil:
		return e.changeTime > t.promoteTime
	case n.backing == GitLink:
		return false
	case n.isDir():
		return n.backing == Git && !dir.inPlace(e) && e.changeTime > t.promoteTime
	}
	return n.has(touched) && max(n.ctime, n.stat.Ctime, n.lastWrite) > t.promoteTime
}

func (fs *FS) row(n *node, path string, ignored bool) metastore.Inode {
	partial, _ := fs.cachedAttr(n) // without the Git object, the row lacks only a size
	attr := partial.peek()
	row := metastore.Inode{
		ID: uint64(n.id), Path: path, IsDir: n.isDir(), Size: int64(attr.Size),
		Volatile: ignored || n.has(volatile), Mode: n.mode, UID: n.uid, GID: n.gid,
	}
	target := n.target
	if n.kind() == syscall.S_IFLNK && partial.listing != nil && attr.Size > 0 {
		text := make([]byte, min(attr.Size, maxTarget))
		length, _ := partial.listing.ReadAt(partial.index, text, 0)
		target = string(text[:length])
	}
	if target != "" {
		row.GitOID = metastore.SymlinkPrefix + target
	} else if n.backing == Git {
		if gitEntry, err := fs.gitEntry(n); err == nil {
			row.GitOID = gitEntry.OID.String()
		}
	}
	return row
}

// MarkPromoted records that all changes before a time are promoted, so that their
// rows are no longer dirty.
func (fs *FS) MarkPromoted(at time.Time) error {
	return fs.update(Call{}, func(t *tx) error {
		t.whenFull = deferIfFull
		t.walkChanges(func(dir *node, e *entry, path string) {
			if t.dirty(dir, e) {
				t.rows.markPath(path, false)
			}
		})
		t.setHeader(func(h *header) { h.promoteTime = at.UnixNano() })
		return nil
	})
}

// MarkIgnored records which changed paths Git ignores at present. Their rows, and
// those below them, are marked volatile. Nothing else depends on the mark.
func (fs *FS) MarkIgnored(paths []string) error {
	ignored := map[string]bool{gitLinkName: true}
	for _, path := range paths {
		ignored[path] = true
	}
	return fs.update(Call{}, func(t *tx) error {
		t.whenFull = deferIfFull
		walk(t.nodes[Root], "", func(_ *node, e *entry, path string) bool {
			if e.node == nil || len(e.node.links) > 1 {
				return false
			}
			if e.node.has(volatile) != ignored[path] {
				t.edit(e.node).flags ^= volatile
				t.rows.markPath(path, e.node.isDir())
			}
			return e.node.has(subtreeTouched) && !ignored[path]
		})
		return nil
	})
}
