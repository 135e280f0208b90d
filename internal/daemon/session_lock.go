package daemon

import (
	"context"
	"sync"

	"vibefs/internal/lifecycle"
)

// sessionLocks holds a lock for each session id that a request is working on.
type sessionLocks struct {
	mu   sync.Mutex
	byID map[string]*sessionLock
}

// A sessionLock orders the requests about one id. service is taken before users.
type sessionLock struct {
	// service is held to change whether and where the session is served.
	service sync.Mutex
	// users is held shared to work on the session, and alone to delete it.
	users sync.RWMutex

	// Guarded by sessionLocks.mu.
	holders   int
	followers map[context.Context]context.CancelFunc
}

func (s *sessionLocks) get(id string) (lock *sessionLock, put func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byID == nil {
		s.byID = map[string]*sessionLock{}
	}
	if s.byID[id] == nil {
		s.byID[id] = &sessionLock{followers: map[context.Context]context.CancelFunc{}}
	}
	lock = s.byID[id]
	lock.holders++
	return lock, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if lock.holders--; lock.holders == 0 {
			delete(s.byID, id)
		}
	}
}

// lockService must be held to export, mount, unmount or close a session.
func (s *sessionLocks) lockService(id string) (unlock func()) {
	lock, put := s.get(id)
	lock.service.Lock()
	return func() { lock.service.Unlock(); put() }
}

func (s *sessionLocks) tryService(id string) (unlock func(), ok bool) {
	lock, put := s.get(id)
	if !lock.service.TryLock() {
		put()
		return nil, false
	}
	return func() { lock.service.Unlock(); put() }, true
}

// share keeps a session from being deleted.
func (s *sessionLocks) share(id string) (unlock func()) {
	lock, put := s.get(id)
	lock.users.RLock()
	return func() { lock.users.RUnlock(); put() }
}

// exclude waits for the requests that use a session, and holds new ones back.
func (s *sessionLocks) exclude(id string) (unlock func()) {
	lock, put := s.get(id)
	lock.users.Lock()
	return func() { lock.users.Unlock(); put() }
}

// untilClosed gives a context that ends when announceClosed is called for id.
func (s *sessionLocks) untilClosed(ctx context.Context, id string) (_ context.Context, done func()) {
	lock, put := s.get(id)
	ctx, cancel := context.WithCancel(ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	lock.followers[ctx] = cancel
	return ctx, func() {
		defer put()
		cancel()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(lock.followers, ctx)
	}
}

func (s *sessionLocks) announceClosed(id string) {
	lock, put := s.get(id)
	defer put()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, cancel := range lock.followers {
		cancel()
	}
}

// use returns an open session, which cannot be closed until release is called.
func (d *daemon) use(id string) (s *lifecycle.Session, release func(), err error) {
	release = d.locks.share(id)
	if s, err = d.sessions.Get(context.Background(), id); err != nil {
		release()
		return nil, nil, err
	}
	return s, release, nil
}

// follow is use for a request that may last for ever. It does not keep the
// session from being closed; the context that it returns ends when that happens.
func (d *daemon) follow(ctx context.Context, id string) (s *lifecycle.Session, _ context.Context, done func(), err error) {
	s, release, err := d.use(id)
	if err != nil {
		return nil, nil, nil, err
	}
	defer release()
	ctx, done = d.locks.untilClosed(ctx, id)
	return s, ctx, done, nil
}
