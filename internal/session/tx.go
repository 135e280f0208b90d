package session

import (
	"errors"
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
	// From is the cache that knows of the change already.
	From Cache
}

// need says what a tx does when the disk is full.
type need uint8

const (
	ordinary need = iota // it fails
	freeing              // it may use the log's reserve, since it frees space
	optional             // it holds in memory, and is logged when there is room
)

// tx is one atomic change, made while the session's lock is held.
type tx struct {
	*FS
	now    int64
	need   need
	result ID
	// described is the result's attributes, if the tx happened to learn them.
	described *Attr
	// syncFirst has the frame reach the disk before any of its steps is done.
	syncFirst bool

	edited  []*node
	records encoder // all but the nodes', which are encoded last and go first
	undo    []func()
	steps   []disk.Step
	parcels map[*node]*parcel
	moved   []*node         // whose backing files the steps give a new stamp
	trash   []disk.Location // to delete once the rest is done
	news    news
}

// update runs op as a tx.
func (s *FS) update(call Call, op func(*tx) error) error {
	_, err := s.change(call, op)
	return err
}

// change runs op as a tx, and returns that for its result.
func (s *FS) change(call Call, op func(*tx) error) (*tx, error) {
	t, caches, err := s.transact(call, op)
	if err == nil {
		t.conclude(caches, call.From)
	}
	return t, err
}

// resulting describes the node that a change names as its result.
func (s *FS) resulting(t *tx, err error) (Attr, syscall.Errno) {
	switch {
	case err != nil:
		return Attr{}, s.errno(err)
	case t.described != nil:
		return *t.described, 0
	}
	return s.GetAttr(t.result)
}

// noteResult spares resulting a second look at a backing file.
func (t *tx) noteResult(n *node, info disk.Info) {
	if n.id == t.result && info.Type() == syscall.S_IFREG {
		t.described = new(n.backedAttr(info))
	}
}

// transact is the part of a tx that holds the lock.
func (s *FS) transact(call Call, op func(*tx) error) (*tx, []Cache, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if result, repeated := s.results[call.Token]; repeated && call.Token != 0 {
		return &tx{FS: s, result: result}, nil, nil
	}
	t, err := s.attempt(call, op)
	if err != nil && s.clearWay(err) {
		t, err = s.attempt(call, op)
	}
	return t, s.caches, err
}

// clearWay deals with what the disk had against a tx, if it can.
func (s *FS) clearWay(err error) bool {
	switch {
	case errors.Is(err, disk.ErrName) && !s.picky:
		s.picky = true
		return true
	case errors.Is(err, disk.ErrObstacle):
		t, err := s.attempt(Call{}, func(t *tx) error { return t.reconcile(&ScanReport{}) })
		if err == nil {
			// The kernel that is waiting for this call holds locks that its
			// own invalidation needs.
			go t.conclude(s.caches, nil)
		}
		return err == nil
	}
	return false
}

func (s *FS) attempt(call Call, op func(*tx) error) (*tx, error) {
	if s.closed {
		return nil, syscall.ESTALE
	}
	t := &tx{FS: s, now: time.Now().UnixNano()}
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
		t.restampUndone()
	}
	return t, err
}

func (t *tx) commit(token uint64) error {
	if t.readOnly && t.need != optional { // a first look is no change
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
		t.remember(token, t.result)
	}
	t.restamp()
	t.publish(&t.news)
	t.compactIfDue()
	return nil
}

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

// persist writes the log before the directory: the other way round, a crash
// after a deletion would bring the base's version of the file back.
func (t *tx) persist(frame []byte) error {
	var err error
	switch {
	case t.need == ordinary:
		err = t.journal.Append(frame)
	case t.need == optional && len(t.steps) == 0:
		t.journal.AppendEventually(frame)
	default:
		err = t.journal.AppendUrgent(frame)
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
		return errors.Join(err, t.journal.Retract(frame))
	}
	// Without this mark the next start only repeats steps that are done.
	if durable.Step("log.done") == nil {
		_ = t.journal.AppendUrgent([]byte{tagDone})
	}
	return nil
}

// conclude is the part of a tx that holds no lock.
func (t *tx) conclude(caches []Cache, except Cache) {
	for _, at := range t.trash {
		// At worst it stays until the next start.
		if err := t.disk.Remove(at); err != nil {
			t.log.Warn("could not delete a backing file", "err", err)
		}
	}
	t.news.invalidate(caches, except)
}
