package session

import (
	"errors"
	"sync"
	"syscall"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/session/internal/disk"
)

// Call says which request a change serves.
type Call struct {
	// Token, unless 0, is the same for a request and its retransmissions and
	// for no other. A repeat changes nothing and gives the first result, even
	// if the daemon was killed in between.
	Token uint64
	// From is the cache of the kernel that sent the request. That kernel knows of the
	// change, so its cache is not invalidated.
	From Cache
	// ByPath has a change of content fail with ESTALE if the file has lost its last
	// name. The caller meant whatever has that name now, and can look it up again.
	ByPath bool
	// Deletions, unless nil, deletes in the background the backing files that the change
	// discards, which can take the disk longer than the change. The caller waits for it.
	Deletions *sync.WaitGroup
}

// fullDiskPolicy says what a tx does when the disk is full.
type fullDiskPolicy uint8

const (
	failIfFull  fullDiskPolicy = iota // fail with ENOSPC
	useReserve                        // use the journal's reserved space, since the tx frees some
	deferIfFull                       // succeed in memory, and write the frame when there is room
)

// tx is one atomic change, made with FS.mu held.
type tx struct {
	*FS
	now      int64
	whenFull fullDiskPolicy
	result   ID // the node that the call returns, if any
	// knownAttr is the result's attributes, if the tx happened to learn them.
	knownAttr *Attr
	// syncFirst has the frame reach the disk before any of its steps is done.
	syncFirst bool
	// leasing has the nodes that lose their last name leased.
	leasing bool
	// plan is set if the tx is to be written through an overlay.
	plan *writePlan

	edited     []*node
	records    encoder // all of the frame's records but those of nodes, steps and the call
	undo       []func()
	steps      []disk.Step
	moves      map[*node]*pendingMove
	staleStats []*node         // nodes whose backing files must be statted again after the steps
	toDelete   []disk.Location // files to delete after the commit
	changeSet  changeSet
}

// update runs op as a tx.
func (fs *FS) update(call Call, op func(*tx) error) error {
	_, err := fs.updateWithResult(call, op)
	return err
}

// updateWithResult is update that also returns the finished tx.
func (fs *FS) updateWithResult(call Call, op func(*tx) error) (*tx, error) {
	t, caches, err := fs.runLocked(call, op)
	if err != nil {
		return t, err
	}
	if files := t.toDelete; call.Deletions != nil && len(files) > 0 {
		t.toDelete = nil
		call.Deletions.Go(func() { fs.deleteDiscarded(files) })
	}
	t.afterUnlock(caches, call.From)
	return t, nil
}

// updateForClient is updateWithResult for a change that a client asks for.
func (fs *FS) updateForClient(call Call, op func(*tx) error) (*tx, error) {
	return fs.updateWithResult(call, func(t *tx) error {
		if err := t.checkWritable(); err != nil {
			return err
		}
		return op(t)
	})
}

// updateExclusive is update while no write of content is under way. It is for the
// changes that no client makes itself.
func (fs *FS) updateExclusive(op func(*tx) error) error {
	fs.writing.Lock()
	t, caches, err := fs.runLocked(Call{}, func(t *tx) error {
		t.leasing = fs.leases.wanted.Load()
		return op(t)
	})
	// A kernel may have to write a dirty page back before it can drop it, so writes
	// must be possible again before the caches are invalidated.
	fs.writing.Unlock()
	if err == nil {
		t.afterUnlock(caches, nil)
	}
	return err
}

// resultAttr returns the attributes of a finished tx's result node.
func (fs *FS) resultAttr(t *tx, err error) (Attr, syscall.Errno) {
	switch {
	case err != nil:
		return Attr{}, fs.errno(err)
	case t.knownAttr != nil:
		return *t.knownAttr, 0
	}
	return fs.GetAttr(t.result)
}

// noteResult keeps a stat of the result's backing file, to save resultAttr another.
func (t *tx) noteResult(n *node, info disk.Info) {
	if n.id == t.result && info.Type() == syscall.S_IFREG {
		t.knownAttr = new(n.backedAttr(info))
	}
}

// runLocked is the part of a tx that holds FS.mu. It returns the caches to
// invalidate. A retransmitted call gets its first result, and op is not run.
func (fs *FS) runLocked(call Call, op func(*tx) error) (*tx, []Cache, error) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if result, repeated := fs.results[call.Token]; repeated && call.Token != 0 {
		return &tx{FS: fs, result: result}, nil, nil
	}
	t, err := fs.attempt(call, op)
	if err != nil && fs.prepareRetry(err) {
		t, err = fs.attempt(call, op)
	}
	return t, fs.caches, err
}

// prepareRetry tries to remove the cause of a failed disk step, and reports whether
// the tx is worth running again. A refused name turns restricted names on. A file
// that another program left in the way is imported.
func (fs *FS) prepareRetry(err error) bool {
	switch {
	case errors.Is(err, disk.ErrBadName) && !fs.restrictedNames:
		fs.restrictedNames = true
		return true
	case errors.Is(err, disk.ErrObstacle):
		t, err := fs.attempt(Call{}, func(t *tx) error { return t.reconcile(&ScanReport{}) })
		if err == nil {
			// In the background: the kernel that waits for this call holds locks that
			// invalidating its cache needs.
			go t.afterUnlock(fs.caches, nil)
		}
		return err == nil
	}
	return false
}

// attempt runs op and commits it, or rolls the tree back.
func (fs *FS) attempt(call Call, op func(*tx) error) (*tx, error) {
	if fs.closed {
		return nil, syscall.ESTALE
	}
	t := &tx{FS: fs, now: time.Now().UnixNano()}
	t.changeSet.noteUnseen = call == Call{} && len(fs.caches) > 0
	err := op(t)
	if err == nil {
		err = t.commit(call.Token)
	}
	for _, n := range t.edited {
		n.editing = false
	}
	if err != nil {
		for i := len(t.undo) - 1; i >= 0; i-- {
			t.undo[i]()
		}
		t.refreshStatsAfterUndo()
	}
	return t, err
}

func (t *tx) commit(token uint64) error {
	if t.readOnly && t.whenFull != deferIfFull { // a snapshot allows only bookkeeping, such as a first visit
		return syscall.EROFS
	}
	if t.journal == nil { // a snapshot, or a session that is being set up
		return nil
	}
	if frame := t.frame(token); len(frame) > 0 {
		if err := t.persist(frame); err != nil {
			return err
		}
	}
	if token != 0 {
		t.rememberCall(token, t.result)
	}
	t.refreshStats()
	t.recordChanges(&t.changeSet)
	t.compactIfDue()
	return nil
}

// frame encodes the tx. Nodes go first, because the entries refer to them.
func (t *tx) frame(token uint64) []byte {
	e := encoder{data: make([]byte, 0, typicalNodeSize*len(t.edited)+len(t.records.data))}
	for _, n := range t.edited {
		e.node(&n.state)
	}
	e.data = append(e.data, t.records.data...)
	for _, step := range t.steps {
		e.step(step)
	}
	if token != 0 {
		e.uint(tagCall, token, uint64(t.result))
	}
	return e.data
}

// persist writes the journal before the directory: the other way round, a crash
// after a deletion would bring the base's version of the file back.
func (t *tx) persist(frame []byte) error {
	var err error
	switch {
	case t.whenFull == failIfFull:
		err = t.journal.Append(frame)
	case t.whenFull == deferIfFull && len(t.steps) == 0:
		t.journal.AppendOrDefer(frame)
	default:
		err = t.journal.AppendUsingReserve(frame)
	}
	if err != nil || len(t.steps) == 0 {
		return err
	}
	if t.syncFirst {
		err = t.journal.Sync()
	}
	if err == nil {
		err = t.disk.Run(t.steps)
	}
	if err != nil {
		return errors.Join(err, t.journal.RemoveLast(frame))
	}
	// A failure here is harmless: the next Open repeats steps that are already done.
	if durable.Step("log.done") == nil {
		_ = t.journal.AppendUsingReserve([]byte{tagDone})
	}
	return nil
}

// afterUnlock is the part of a committed tx that runs with no lock held. It deletes
// the discarded files and invalidates the caches.
func (t *tx) afterUnlock(caches []Cache, except Cache) {
	t.deleteDiscarded(t.toDelete)
	t.changeSet.invalidate(caches, except)
}

func (fs *FS) deleteDiscarded(files []disk.Location) {
	for _, at := range files {
		// At worst it stays until the next start.
		if err := fs.disk.Remove(at); err != nil {
			fs.log.Warn("could not delete a backing file", "err", err)
		}
	}
}
