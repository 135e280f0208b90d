package session

import (
	"sync"
	"time"
)

const (
	// indexDelay is how long a session must be quiet before its rows are
	// written, so that writing them takes no core from a program at work.
	indexDelay = 200 * time.Millisecond
	// indexPatience bounds that wait.
	indexPatience = 30 * time.Second
	// indexRetry is the wait after a batch failed, as it does on a full disk.
	indexRetry = 10 * time.Second
	// batchDirs bounds the memory of a batch after a walk of a large tree.
	batchDirs = 256
)

// indexer keeps the session's rows in the metastore in step with the tree. It
// notes what is out of date, and writes that a moment later.
type indexer struct {
	session *FS
	// flushing is held from taking the stale set until its batch is stored.
	flushing sync.Mutex

	// Guarded by the session's lock:
	stale   staleRows
	timer   *time.Timer // set while a flush is due
	busy    bool        // something was noted since the timer was set
	version uint64      // that the stored rows have
}

type staleRows struct {
	paths  map[string]bool // true: with all that is below
	listed []ID            // directories whose entries have no rows yet
}

func (r staleRows) empty() bool { return len(r.paths)+len(r.listed) == 0 }

func (x *indexer) note(w *news) {
	for _, change := range w.changes {
		x.notePath(change.Path, change.Dir && change.Kind != Modified)
	}
	x.stale.listed = append(x.stale.listed, w.listed...)
	x.busy = x.timer != nil
	x.schedule(indexDelay)
}

func (x *indexer) notePath(path string, below bool) {
	if x.stale.paths == nil {
		x.stale.paths = map[string]bool{}
	}
	x.stale.paths[path] = x.stale.paths[path] || below
}

func (x *indexer) noteAll() {
	x.notePath("", true)
	x.schedule(indexDelay)
}

func (x *indexer) schedule(delay time.Duration) {
	if x.timer != nil || x.stale.empty() {
		return
	}
	latest := time.Now().Add(indexPatience)
	x.timer = time.AfterFunc(delay, func() {
		if time.Now().Before(latest) && x.postpone() {
			return
		}
		if err := x.session.FlushMetastore(); err != nil {
			x.session.log.Warn("could not write the index", "err", err)
		}
	})
}

// postpone sets the timer again if the session is still at work.
func (x *indexer) postpone() bool {
	x.session.mu.Lock()
	defer x.session.mu.Unlock()
	if !x.busy || x.timer == nil {
		return false
	}
	x.busy = false
	x.timer.Reset(indexDelay)
	return true
}

func (x *indexer) stop() {
	if x.timer != nil {
		x.timer.Stop()
		x.timer = nil
	}
}

// MarkRowsStale has all of the session's rows in the metastore written again.
func (s *FS) MarkRowsStale() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.index.noteAll()
}

// FlushMetastore brings the session's rows in the metastore up to date.
func (s *FS) FlushMetastore() error {
	s.index.flushing.Lock()
	defer s.index.flushing.Unlock()
	return s.index.flush()
}

func (x *indexer) flush() error {
	s := x.session
	s.mu.Lock()
	x.stop()
	if s.closed || s.readOnly || (x.stale.empty() && x.version == s.journal.Position()) {
		s.mu.Unlock()
		return nil
	}
	stale, version := x.stale, s.journal.Position()
	x.stale = staleRows{}
	s.mu.Unlock()

	err := s.storeRows(stale, version)

	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		x.stop()
		x.notePath("", true)
		x.schedule(indexRetry)
		return err
	}
	x.version = version
	return nil
}

// MarkPromoted says that every change made before a moment is promoted, and so
// no longer dirty.
func (s *FS) MarkPromoted(at time.Time) error {
	return s.update(Call{}, func(t *tx) error {
		t.need = optional
		t.walkChanges(func(dir *node, e *entry, path string) {
			if t.dirty(dir, e) {
				t.index.notePath(path, false)
			}
		})
		t.setHeader(func(h *header) { h.promoted = at.UnixNano() })
		return nil
	})
}

// MarkIgnored says which changed paths Git ignores at present. They, and all
// below them, are volatile in the index. Nothing else depends on the mark.
func (s *FS) MarkIgnored(paths []string) error {
	ignored := map[string]bool{gitLinkName: true}
	for _, path := range paths {
		ignored[path] = true
	}
	return s.update(Call{}, func(t *tx) error {
		t.need = optional
		walk(t.nodes[Root], "", func(_ *node, e *entry, path string) bool {
			if e.node == nil || len(e.node.links) > 1 {
				return false
			}
			if e.node.has(volatile) != ignored[path] {
				t.edit(e.node).flags ^= volatile
				t.index.notePath(path, e.node.isDir())
			}
			return e.node.has(mixed) && !ignored[path]
		})
		return nil
	})
}
