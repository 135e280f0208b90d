package fuse

import (
	"runtime"
	"slices"
	"sync"
	"time"

	"vibefs/internal/session"
	"vibefs/internal/spin"
)

const (
	// The scout's lead starts at leastLead bytes, and doubles whenever the reader
	// turns up where it was expected. That bounds what a wrong guess costs.
	leastLead = 256 << 10
	mostLead  = 8 << 20
	// maxPages is how far the scout goes for one miss if it finds nothing to do.
	maxPages = 64
)

// A scout goes ahead of a program that reads a whole tree, and has the session
// unpack the files that it will come to.
//
// A push needs nodes that the kernel has, so it cannot get past the directory that
// the reader is in, and the two take turns. The scout needs nothing of the kernel,
// and so works while the reader does.
type scout struct {
	files   *session.FS
	marked  func(session.ID) bool
	observe func(op string, took time.Duration)
	running sync.WaitGroup

	mu      sync.Mutex // guards all below; never held in a call of the session
	stopped bool
	out     bool // a goroutine is at work
	route   route
}

// A route is the part of a depth-first walk that lies before the reader.
type route struct {
	ready []candidate  // unpacked
	next  []session.ID // to be unpacked
	last  session.ID   // where the walk goes on after those; 0 at its end
	// room is how many more bytes may be unpacked, of lead in all; pages is how
	// many more times the walk may be continued.
	room, lead, pages int
	// turn counts the routes, so that work on an old one is not added to this.
	turn int
}

func newScout(files *session.FS, marked func(session.ID) bool, observe func(string, time.Duration)) *scout {
	return &scout{files: files, marked: marked, observe: observe, stopped: runtime.GOMAXPROCS(0) < 2}
}

// follow says that a reader who is going through the tree has come to a file.
func (s *scout) follow(id session.ID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.route.reach(id, s.marked)
	if !s.out && !s.stopped && s.route.open() {
		s.out = true
		s.running.Go(s.run)
	}
}

func (r *route) reach(id session.ID, marked func(session.ID) bool) {
	if at := slices.IndexFunc(r.ready, func(c candidate) bool { return c.id == id }); at >= 0 {
		r.ready = slices.DeleteFunc(r.ready[at:], func(c candidate) bool { return marked(c.id) })
		r.lead = min(2*r.lead, mostLead)
	} else {
		*r = route{last: id, lead: leastLead, turn: r.turn + 1}
	}
	r.room, r.pages = r.lead, maxPages
	for _, file := range r.ready {
		r.room -= file.size
	}
}

func (r *route) open() bool { return r.room > 0 && (len(r.next) > 0 || r.last != 0 && r.pages > 0) }

func (s *scout) run() {
	defer spin.Occupy()()
	s.mu.Lock()
	defer s.mu.Unlock()
	for !s.stopped && s.route.open() {
		if len(s.route.next) > 0 {
			s.unpackNext()
		} else {
			s.walkOn()
		}
	}
	s.out = false
}

func (s *scout) walkOn() {
	var files []session.ID
	last := s.route.last
	if s.unlocked(func() { files, last = s.files.Following(last) }) {
		s.route.next, s.route.last = files, last
		s.route.pages--
	}
}

func (s *scout) unpackNext() {
	id := s.route.next[0]
	if s.route.next = s.route.next[1:]; s.marked(id) {
		return
	}
	// It is listed before it is ready, because the reader may come to it meanwhile.
	s.route.ready = append(s.route.ready, candidate{id: id})
	began, size := time.Now(), 0
	sameRoute := s.unlocked(func() {
		size = int(s.files.Preload(id))
		s.observe("PRELOAD", time.Since(began))
	})
	if newest := len(s.route.ready) - 1; sameRoute && newest >= 0 && s.route.ready[newest].id == id {
		s.route.ready[newest].size = size
		s.route.room -= size
	}
}

// unlocked runs work without mu, and reports whether the route is still the same.
func (s *scout) unlocked(work func()) bool {
	turn := s.route.turn
	s.mu.Unlock()
	work()
	s.mu.Lock()
	return turn == s.route.turn
}

// stop waits until the scout is back, and keeps it in.
func (s *scout) stop() {
	s.mu.Lock()
	s.stopped = true
	s.mu.Unlock()
	s.running.Wait()
}
