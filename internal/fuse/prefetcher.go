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
	// The window is how many bytes are inflated ahead of the reader. It doubles with
	// each miss on a prefetched file, which bounds what a wrong prediction costs.
	minPrefetchWindow = 256 << 10
	maxPrefetchWindow = 8 << 20
	// maxWalkSteps bounds the calls of NextGitFiles for one miss, since a walk may
	// find no file to inflate.
	maxWalkSteps = 64
)

// A prefetcher walks the tree ahead of a program that scans it, and has the
// session inflate the files that the program will read.
//
// The cacheFiller needs nodes that the kernel has, so it cannot get past the
// directory that the reader is in, and the two take turns. The prefetcher needs
// nothing from the kernel, and so runs at the same time as the reader.
type prefetcher struct {
	files     *session.FS
	seen      func(session.ID) bool
	observe   func(op string, took time.Duration)
	goroutine sync.WaitGroup

	mu      sync.Mutex // guards the fields below; never held in a call of the session
	stopped bool
	active  bool // the goroutine is running
	walk    walk
}

// A walk is the part of a depth-first traversal that lies ahead of the reader.
type walk struct {
	loaded  []candidate  // inflated
	pending []session.ID // to be inflated
	last    session.ID   // where the walk goes on after those; 0 at its end

	window     int // bytes
	bytesLeft  int // of the window
	stepsLeft  int // of maxWalkSteps
	generation int // counts the walks, so that results for an old one are discarded
}

func newPrefetcher(files *session.FS, seen func(session.ID) bool, observe func(string, time.Duration)) *prefetcher {
	return &prefetcher{files: files, seen: seen, observe: observe, stopped: runtime.GOMAXPROCS(0) < 2}
}

// advance records that a scanning reader has missed a file, and prefetches after it.
func (p *prefetcher) advance(id session.ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.walk.advance(id, p.seen)
	if !p.active && !p.stopped && p.walk.hasWork() {
		p.active = true
		p.goroutine.Go(p.run)
	}
}

// advance moves the walk up to a file, or starts anew there if it was not predicted.
func (w *walk) advance(id session.ID, seen func(session.ID) bool) {
	if at := slices.IndexFunc(w.loaded, func(c candidate) bool { return c.id == id }); at >= 0 {
		w.loaded = slices.DeleteFunc(w.loaded[at:], func(c candidate) bool { return seen(c.id) })
		w.window = min(2*w.window, maxPrefetchWindow)
	} else {
		*w = walk{last: id, window: minPrefetchWindow, generation: w.generation + 1}
	}
	w.bytesLeft, w.stepsLeft = w.window, maxWalkSteps
	for _, file := range w.loaded {
		w.bytesLeft -= file.size
	}
}

func (w *walk) hasWork() bool {
	return w.bytesLeft > 0 && (len(w.pending) > 0 || w.last != 0 && w.stepsLeft > 0)
}

func (p *prefetcher) run() {
	defer spin.ClaimCore()()
	p.mu.Lock()
	defer p.mu.Unlock()
	for !p.stopped && p.walk.hasWork() {
		if len(p.walk.pending) > 0 {
			p.preloadNext()
		} else {
			p.continueWalk()
		}
	}
	p.active = false
}

func (p *prefetcher) continueWalk() {
	var files []session.ID
	last := p.walk.last
	if p.unlocked(func() { files, last = p.files.NextGitFiles(last) }) {
		p.walk.pending, p.walk.last = files, last
		p.walk.stepsLeft--
	}
}

func (p *prefetcher) preloadNext() {
	id := p.walk.pending[0]
	if p.walk.pending = p.walk.pending[1:]; p.seen(id) {
		return
	}
	// The file joins loaded before it is inflated, because the reader may reach it meanwhile.
	p.walk.loaded = append(p.walk.loaded, candidate{id: id})
	began, size := time.Now(), 0
	sameWalk := p.unlocked(func() {
		size = int(p.files.Preload(id))
		p.observe("PRELOAD", time.Since(began))
	})
	if newest := len(p.walk.loaded) - 1; sameWalk && newest >= 0 && p.walk.loaded[newest].id == id {
		p.walk.loaded[newest].size = size
		p.walk.bytesLeft -= size
	}
}

// unlocked runs work without mu, and reports whether the walk is still the same.
func (p *prefetcher) unlocked(work func()) bool {
	generation := p.walk.generation
	p.mu.Unlock()
	work()
	p.mu.Lock()
	return generation == p.walk.generation
}

// stop waits for the goroutine to end, and lets no other start.
func (p *prefetcher) stop() {
	p.mu.Lock()
	p.stopped = true
	p.mu.Unlock()
	p.goroutine.Wait()
}
