package session

import (
	"strings"
	"syscall"

	"vibefs/internal/metastore"
)

// rowSink takes the rows of the index: a batch, or Check's model of one.
type rowSink interface {
	Put(metastore.Inode)
	MarkDirty(path string)
}

// storeRows sets the version last. Until then, a restart writes all rows again.
func (s *FS) storeRows(stale staleRows, version uint64) error {
	if stale.paths[""] {
		stale = staleRows{paths: map[string]bool{"": true}}
	}
	for {
		batch, dirs := s.config.Metastore.NewBatch(s.config.Name), min(len(stale.listed), batchDirs)
		s.writeRows(batch, staleRows{stale.paths, stale.listed[:dirs]})
		if stale = (staleRows{listed: stale.listed[dirs:]}); stale.empty() {
			batch.SetVersion(version)
			return batch.Commit()
		}
		if err := batch.Commit(); err != nil {
			return err
		}
	}
}

// writeRows takes the lock for one item at a time, so that a large batch holds
// up no call. What changes meanwhile is stale again, for the next batch.
func (s *FS) writeRows(batch *metastore.Batch, stale staleRows) {
	for path, below := range stale.paths {
		if stale.covers(path) {
			continue
		}
		if below {
			batch.RemoveTree(path)
		} else {
			batch.Remove(path)
		}
		s.mu.RLock()
		s.pathRows(batch, path, below)
		s.mu.RUnlock()
	}
	for _, id := range stale.listed {
		s.mu.RLock()
		if dir := s.nodes[id]; dir != nil {
			s.dirRows(batch, dir, dir.path(), false)
		}
		s.mu.RUnlock()
	}
}

// covers reports whether a directory above a path is stale as a whole.
func (r staleRows) covers(path string) bool {
	for slash := strings.LastIndexByte(path, '/'); slash > 0; slash = strings.LastIndexByte(path, '/') {
		if path = path[:slash]; r.paths[path] {
			return true
		}
	}
	return false
}

func (s *FS) pathRows(sink rowSink, path string, below bool) {
	n := s.nodes[Root]
	if path == "" {
		sink.Put(s.row(n, "", false))
	}
	for rest := path; rest != ""; {
		var name string
		name, rest, _ = strings.Cut(rest, "/")
		if n == nil || !n.has(seen) {
			return
		}
		dir := n
		n, _ = s.child(dir, name) // a listing that can't be read has no rows
		if rest == "" {
			s.entryRows(sink, link{dir, name}, n, path, dir.ignored())
		}
	}
	if below && n != nil {
		s.dirRows(sink, n, path, true)
	}
}

// dirRows writes the rows of the entries of a directory that was looked into.
func (s *FS) dirRows(sink rowSink, dir *node, path string, below bool) {
	if !dir.has(seen) || dir.orphaned() {
		return
	}
	ignored := dir.ignored()
	_ = s.children(dir, firstCookie-1, func(name string, _ uint64, n *node) bool { // as above
		s.entryRows(sink, link{dir, name}, n, join(path, name), ignored)
		if below {
			s.dirRows(sink, n, join(path, name), true)
		}
		return true
	})
	for name, e := range dir.overlay.byName {
		if e.node == nil {
			s.entryRows(sink, link{dir, name}, nil, join(path, name), ignored)
		}
	}
}

func (s *FS) entryRows(sink rowSink, l link, n *node, path string, ignored bool) {
	if n != nil {
		sink.Put(s.row(n, path, ignored))
	}
	if e := l.dir.overlay.byName[l.name]; e != nil && s.dirty(l.dir, e) {
		sink.MarkDirty(path)
	}
}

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
		return e.at > t.promoted
	case n.backing == GitLink:
		return false
	case n.isDir():
		return n.backing == Git && !dir.inPlace(e) && e.at > t.promoted
	}
	return n.has(touched) && max(n.ctime, n.stamp.Ctime, n.written) > t.promoted
}

func (s *FS) row(n *node, path string, ignored bool) metastore.Inode {
	d, _ := s.recall(n) // the row has what is known
	attr := d.peek()
	row := metastore.Inode{
		ID: uint64(n.id), Path: path, IsDir: n.isDir(), Size: int64(attr.Size),
		Volatile: ignored || n.has(volatile), Mode: n.mode, UID: n.uid, GID: n.gid,
	}
	target := n.target
	if n.kind() == syscall.S_IFLNK && d.base != nil && attr.Size > 0 {
		text := make([]byte, min(attr.Size, maxTarget))
		length, _ := d.base.ReadAt(d.index, text, 0)
		target = string(text[:length])
	}
	if target != "" {
		row.GitOID = metastore.SymlinkPrefix + target
	} else if n.backing == Git {
		if origin, err := s.gitEntry(n); err == nil {
			row.GitOID = origin.OID.String()
		}
	}
	return row
}
