package durable

import "sync"

// A SharedSync lets the callers that want one file or directory on disk share its
// fsyncs, which databases call group commit. A caller waits for the changes up to
// its [Mark], and never for later ones. The zero value has no changes to sync.
type SharedSync struct {
	mu      sync.Mutex // guards the fields below; never held during an fsync
	changes Mark
	synced  Mark
	running *syncRound
}

// A Mark stands for the changes that were made up to some moment.
type Mark uint64

// A syncRound is one fsync. err is set before done is closed.
type syncRound struct {
	covers Mark
	done   chan struct{}
	err    error
}

// Changed records a change, once it has been made.
func (s *SharedSync) Changed() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.changes++
}

// Mark returns the changes so far, and whether any of them is not yet on disk.
func (s *SharedSync) Mark() (mark Mark, unsynced bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.changes, s.synced < s.changes
}

// Sync returns once the changes up to mark are on disk. It calls fsync unless
// another caller's covers them, and then returns that one's error.
func (s *SharedSync) Sync(mark Mark, fsync func() error) error {
	for {
		round, leads := s.join(mark)
		if round == nil {
			return nil
		}
		if leads {
			s.finish(round, fsync())
		}
		if <-round.done; round.covers >= mark {
			return round.err
		}
	}
}

// join returns the round to wait for, or nil if mark needs none. A caller that leads must run it.
func (s *SharedSync) join(mark Mark) (round *syncRound, leads bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.synced >= mark {
		return nil, false
	}
	if leads = s.running == nil; leads {
		s.running = &syncRound{covers: s.changes, done: make(chan struct{})}
	}
	return s.running, leads
}

func (s *SharedSync) finish(round *syncRound, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if round.err, s.running = err, nil; err == nil {
		s.synced = round.covers
	}
	close(round.done)
}
