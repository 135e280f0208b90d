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

// A rowWalk emits the rows of directories a page at a time, so that its caller can
// release FS.mu and commit a batch part of the way through a large one.
type rowWalk struct {
	fs      *FS
	pending []pendingDir // a stack
}

// pendingDir is a directory whose entries after a cookie have yet to be emitted.
type pendingDir struct {
	id    ID
	after uint64
	below bool // its subdirectories are wanted too
}

func (w *rowWalk) add(dir ID, below bool) {
	w.pending = append(w.pending, pendingDir{dir, firstCookie - 1, below})
}

func (w *rowWalk) done() bool { return len(w.pending) == 0 }

// storeRows writes stale rows in batches. Only the last batch leaves a version, so
// that after a crash part way Open finds none, and writes all rows again.
//
// It takes FS.mu for one path or page at a time, and so blocks no call for long. Rows
// that change meanwhile are marked stale again.
func (fs *FS) storeRows(stale staleRows, version uint64) error {
	if stale.paths[""] {
		stale = staleRows{paths: map[string]bool{"": true}}
	}
	walk := rowWalk{fs: fs}
	for _, id := range stale.visited {
		walk.add(id, false)
	}
	batch := fs.config.Metastore.NewBatch(fs.config.Name)
	walk.replacePaths(batch, stale)
	for {
		for rows := 0; rows < batchRows && !walk.done(); {
			fs.mu.RLock()
			rows += walk.nextPage(batch)
			fs.mu.RUnlock()
		}
		if walk.done() {
			batch.SetVersion(version)
			return batch.Commit()
		}
		batch.SetVersion(0)
		if err := batch.Commit(); err != nil {
			return err
		}
		batch = fs.config.Metastore.NewBatch(fs.config.Name)
	}
}

// replacePaths removes the rows of the stale paths, and puts their present ones. It
// leaves what is below them pending.
func (w *rowWalk) replacePaths(batch *metastore.Batch, stale staleRows) {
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
		w.fs.mu.RLock()
		w.pathRows(batch, path, below)
		w.fs.mu.RUnlock()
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

// allRows emits every row of the session. The caller holds FS.mu.
func (fs *FS) allRows(sink rowSink) {
	walk := rowWalk{fs: fs}
	walk.pathRows(sink, "", true)
	for !walk.done() {
		walk.nextPage(sink)
	}
}

// pathRows emits the rows of a path, and leaves its subtree pending if below is set.
func (w *rowWalk) pathRows(sink rowSink, path string, below bool) {
	fs := w.fs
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
	if below && n != nil && n.has(visited) {
		w.add(n.id, true)
	}
}

// nextPage emits the rows of some entries of a pending directory, and after the last
// those of its whiteouts. It returns the number of those entries.
func (w *rowWalk) nextPage(sink rowSink) (count int) {
	fs, at := w.fs, w.pending[len(w.pending)-1]
	w.pending = w.pending[:len(w.pending)-1]
	dir := fs.nodes[at.id]
	if dir == nil || !dir.has(visited) || dir.orphaned() {
		return 0
	}
	path, ignored := dir.path(), dir.ignored()
	if len(path) > maxRowPath {
		return 0
	}
	_ = fs.children(dir, at.after, func(name string, cookie uint64, n *node) bool { // a listing that can't be read has no rows
		fs.entryRows(sink, link{dir, name}, n, join(path, name), ignored)
		if at.below && n.has(visited) {
			w.add(n.id, true)
		}
		at.after, count = cookie, count+1
		return count < pageRows
	})
	if count == pageRows {
		w.pending = append(w.pending, at)
		return count
	}
	for name, e := range dir.overlay.byName {
		if e.node == nil {
			fs.entryRows(sink, link{dir, name}, nil, join(path, name), ignored)
		}
	}
	return count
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
