package session

import (
	"sync"
	"time"
)

const (
	// flushDelay is how long the FS must be idle before its rows are written, so that
	// writing them takes no CPU from a program at work.
	flushDelay = 200 * time.Millisecond
	// maxFlushDelay bounds that wait for an FS that is never idle.
	maxFlushDelay = 30 * time.Second
	// flushRetryDelay is the wait after a batch failed, as it does on a full disk.
	flushRetryDelay = 10 * time.Second
	// batchRows is how many entries of directories fill a batch. It bounds memory after
	// a fork, or a walk of a large tree or directory.
	batchRows = 4096
	// pageRows is how many of those are described under the lock at a time.
	pageRows = 256
)

// rowWriter keeps the session's rows in the metastore up to date. It collects which
// rows are stale, and writes them in the background.
type rowWriter struct {
	fs *FS
	// flushing serializes flushes. It is held from taking the stale set until its last
	// batch is committed.
	flushing sync.Mutex

	// FS.mu guards these.
	stale   staleRows
	timer   *time.Timer // set while a flush is due
	busy    bool        // a change came since the timer was set
	version uint64      // the journal position that the stored rows reflect
}

type staleRows struct {
	paths   map[string]bool // true if the whole subtree is stale
	visited []ID            // directories whose entries have no rows yet
}

func (r staleRows) empty() bool { return len(r.paths)+len(r.visited) == 0 }

func (w *rowWriter) markChanges(set *changeSet) {
	if w.fs.config.isLayer {
		return
	}
	for _, change := range set.changes {
		w.markPath(change.Path, change.Dir && change.Kind != Modified)
	}
	w.stale.visited = append(w.stale.visited, set.visited...)
	w.busy = w.timer != nil
	w.schedule(flushDelay)
}

func (w *rowWriter) markPath(path string, below bool) {
	if w.stale.paths == nil {
		w.stale.paths = map[string]bool{}
	}
	w.stale.paths[path] = w.stale.paths[path] || below
}

func (w *rowWriter) markAll() {
	w.markPath("", true)
	w.schedule(flushDelay)
}

func (w *rowWriter) schedule(delay time.Duration) {
	if w.timer != nil || w.stale.empty() || w.fs.config.isLayer {
		return
	}
	latest := time.Now().Add(maxFlushDelay)
	w.timer = time.AfterFunc(delay, func() {
		if time.Now().Before(latest) && w.postpone() {
			return
		}
		if err := w.fs.FlushMetastore(); err != nil {
			w.fs.log.Warn("could not write the index", "err", err)
		}
	})
}

// postpone restarts the timer if the FS changed since it was set, and reports
// whether it did.
func (w *rowWriter) postpone() bool {
	w.fs.mu.Lock()
	defer w.fs.mu.Unlock()
	if !w.busy || w.timer == nil {
		return false
	}
	w.busy = false
	w.timer.Reset(flushDelay)
	return true
}

func (w *rowWriter) stop() {
	if w.timer != nil {
		w.timer.Stop()
		w.timer = nil
	}
}

// MarkRowsStale has the next flush write all of the session's rows again.
func (fs *FS) MarkRowsStale() {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	fs.rows.markAll()
}

// FlushMetastore brings the session's rows in the metastore up to date.
func (fs *FS) FlushMetastore() error {
	fs.rows.flushing.Lock()
	defer fs.rows.flushing.Unlock()
	return fs.rows.flush()
}

// flush writes the stale rows. The caller holds w.flushing.
func (w *rowWriter) flush() error {
	fs := w.fs
	fs.mu.Lock()
	w.stop()
	if fs.closed || fs.readOnly || fs.config.isLayer || (w.stale.empty() && w.version == fs.journal.Position()) {
		fs.mu.Unlock()
		return nil
	}
	stale, version := w.stale, fs.journal.Position()
	w.stale = staleRows{}
	fs.mu.Unlock()

	err := fs.storeRows(stale, version)

	fs.mu.Lock()
	defer fs.mu.Unlock()
	if err != nil {
		w.stop()
		w.markPath("", true)
		w.schedule(flushRetryDelay)
		return err
	}
	w.version = version
	return nil
}
