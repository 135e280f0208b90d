package fuse

import (
	"errors"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxWorkers bounds the requests of one mount that are answered at once.
	maxWorkers = 128
	// If they have all been busy for stallDelay, as when they wait for Git, one more
	// starts, up to maxStalledWorkers. Otherwise nobody would read an INTERRUPT.
	stallDelay        = 100 * time.Millisecond
	maxStalledWorkers = 4 * maxWorkers
	// handoffDelay is how long the device may go without a reader while a
	// request is answered.
	handoffDelay = 2 * time.Millisecond
	// contentionWindow is for how many requests a mount counts as contended, after
	// two requests in a row came from different threads.
	contentionWindow = 16
	// spareTime is how long a worker that is not the reader waits to be needed again. A new
	// goroutine would have to grow its stack, which costs more than most answers.
	spareTime = 50 * time.Millisecond
	// lastReadTimeout is how long stop waits for a read that should not block.
	lastReadTimeout = time.Second
)

// A workerPool is the goroutines that read a mount's requests and answer them.
//
// Waking a thread costs more than most answers do. So one worker at a time is
// the reader, and it answers what it has read itself. A new reader starts at
// once if the request may be slow and the mount is contended. Otherwise a
// watchdog starts one after handoffDelay. An idle mount has one worker, asleep.
type workerPool struct {
	device device
	answer func(r request, reply []byte)
	log    *slog.Logger
	poller *poller // used by the reader alone
	done   chan struct{}
	spares chan struct{} // a send makes a waiting worker the reader

	mu          sync.Mutex // guards the fields below; never held in a system call that can block
	changed     sync.Cond  // a request was read or answered
	stopped     bool
	abandoned   bool // stop has given up on the read in progress
	hasReader   bool
	reading     bool                      // the reader is in read(2)
	pending     map[uint64]pendingRequest // by the request's number
	interrupted int                       // how many of those have had their reply
	received    uint64                    // requests read in all
	lastCaller  uint32                    // the thread that made the last request
	contended   int                       // counts down from contentionWindow
	watchdog    *time.Timer
	watchedAt   uint64 // the value of received when the watchdog was set; 0 if it is not
	stalledAt   uint64 // the value of received when all workers were last found busy
	writeback   writebackCounts
}

func newWorkerPool(dev device, answer func(request, []byte), log *slog.Logger) (*workerPool, error) {
	poller, err := newPoller(dev)
	if err != nil {
		return nil, err
	}
	p := &workerPool{
		device: dev, answer: answer, log: log, poller: poller, done: make(chan struct{}), spares: make(chan struct{}),
		pending: map[uint64]pendingRequest{},
	}
	p.changed.L = &p.mu
	p.watchdog = time.AfterFunc(time.Hour, p.checkProgress)
	p.watchdog.Stop()
	return p, nil
}

func (p *workerPool) start() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ensureReader()
}

// ensureReader starts a worker, if the device needs one. The caller holds mu.
func (p *workerPool) ensureReader() {
	switch {
	case p.hasReader || p.stopped:
	case len(p.pending) < maxWorkers:
		p.startReader()
	case len(p.pending) < maxStalledWorkers && p.stalledAt != p.received:
		p.stalledAt = p.received
		received := p.received
		time.AfterFunc(stallDelay, func() { p.endStall(received) })
	}
}

// endStall starts a reader, unless a request has been read since the count was received.
func (p *workerPool) endStall(received uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.hasReader && !p.stopped && p.received == received {
		p.startReader()
	}
}

func (p *workerPool) startReader() {
	p.hasReader = true
	select {
	case p.spares <- struct{}{}:
	default:
		go p.workWhileNeeded()
	}
}

func (p *workerPool) workWhileNeeded() {
	for {
		p.work()
		select {
		case <-p.spares:
		case <-p.done:
			return
		case <-time.After(spareTime):
			return
		}
	}
}

// work starts as the reader, and returns once another worker has that role.
func (p *workerPool) work() {
	for isReader := true; isReader; {
		p.poller.wait()
		b := getBuffers()
		r, ok := p.readRequest(b.request)
		if ok {
			p.answer(r, b.reply)
		}
		isReader = ok && p.finish(r)
		b.release()
	}
}

// readRequest reads one request, and gives up the role of reader.
func (p *workerPool) readRequest(buf []byte) (request, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.stopped {
		return nil, false
	}
	p.reading = true
	p.mu.Unlock()
	r, err := p.device.read(buf)
	p.mu.Lock()
	p.reading, p.hasReader = false, false
	p.changed.Broadcast()

	if err != nil {
		if !errors.Is(err, unix.ENODEV) {
			p.log.Error("cannot read FUSE requests", "error", err)
		}
		p.halt()
		return nil, false
	}
	if p.abandoned {
		return nil, false
	}
	header := r.header()
	p.pending[header.Unique] = pendingRequest{InHeader: *header, interruptible: onlyReads(header.Opcode)}
	p.received++
	p.writeback.begin(r)
	p.planHandoff(r)
	return r, true
}

// planHandoff starts a new reader or sets the watchdog, so that other requests do
// not wait long behind r. The caller holds mu.
func (p *workerPool) planHandoff(r request) {
	header := r.header()
	if header.Pid != 0 && header.Pid != p.lastCaller {
		p.lastCaller, p.contended = header.Pid, contentionWindow
	} else if p.contended > 0 {
		p.contended--
	}
	switch header.Opcode {
	case opLookup, opGetAttr, opGetXAttr, opListXAttr, opForget, opBatchForget, opInterrupt: // quick
	case opFsync, opFsyncDir: // slow
		p.ensureReader()
	default:
		if p.contended > 0 {
			p.ensureReader()
		}
	}
	if !p.hasReader && p.watchedAt == 0 {
		p.setWatchdog()
	}
}

func (p *workerPool) setWatchdog() {
	p.watchedAt = p.received
	p.watchdog.Reset(handoffDelay)
}

// checkProgress is the watchdog. It starts a reader if no request has been read
// since it was set.
func (p *workerPool) checkProgress() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.hasReader && !p.stopped && p.watchedAt != p.received {
		p.setWatchdog()
		return
	}
	p.watchedAt = 0
	p.ensureReader()
}

// finish reports whether the worker that has answered r is the reader again.
func (p *workerPool) finish(r request) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	unique := r.header().Unique
	if p.pending[unique].interrupted {
		p.interrupted--
	}
	delete(p.pending, unique)
	p.writeback.end(r)
	p.changed.Broadcast()
	if p.hasReader || p.stopped {
		return false
	}
	p.hasReader = true
	return true
}

// halt lets no further read begin. The caller holds mu.
func (p *workerPool) halt() {
	if !p.stopped {
		p.stopped = true
		p.poller.cancel()
		close(p.done)
	}
}

// stop waits until the requests that were read are answered. It reports false if a
// read(2) is still blocked, and so will consume a request that nobody answers.
// That happens when a caller is killed between the poll and the read.
func (p *workerPool) stop() (complete bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.halt()
	if p.device.gone() {
		p.interruptReads()
	}
	deadline := time.Now().Add(lastReadTimeout)
	defer time.AfterFunc(lastReadTimeout, p.broadcast).Stop()
	for len(p.pending) > p.interrupted || p.reading && time.Now().Before(deadline) {
		p.changed.Wait()
	}
	p.abandoned = true
	p.watchdog.Stop()
	return !p.reading
}

// idle reports whether no worker has a request, not even one that was interrupted.
func (p *workerPool) idle() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.pending) == 0
}

// awaitWorkers waits until the pool is idle.
func (p *workerPool) awaitWorkers() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.pending) > 0 {
		p.changed.Wait()
	}
}

func (p *workerPool) broadcast() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.changed.Broadcast()
}
