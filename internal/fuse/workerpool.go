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
	// handoffDelay is how long the device may go without a reader while a
	// request is answered.
	handoffDelay = 2 * time.Millisecond
	// contentionWindow is for how many requests a mount counts as contended, after
	// two requests in a row came from different threads.
	contentionWindow = 16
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

	mu         sync.Mutex // guards the fields below, and answer; never held in a system call that can block
	changed    sync.Cond  // a request was read or answered
	stopped    bool
	hasReader  bool
	reading    bool   // the reader is in read(2)
	answering  int    // requests read and not yet answered
	received   uint64 // requests read in all
	lastCaller uint32 // the thread that made the last request
	contended  int    // counts down from contentionWindow
	watchdog   *time.Timer
	watchedAt  uint64 // the value of received when the watchdog was set; 0 if it is not
	writeback  writebackCounts
}

func newWorkerPool(dev device, answer func(request, []byte), log *slog.Logger) (*workerPool, error) {
	poller, err := newPoller(dev)
	if err != nil {
		return nil, err
	}
	p := &workerPool{device: dev, answer: answer, log: log, poller: poller, done: make(chan struct{})}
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
	if !p.hasReader && !p.stopped && p.answering < maxWorkers {
		p.hasReader = true
		go p.work()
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
	if p.abandoned() {
		return nil, false
	}
	p.answering++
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
	case opLookup, opGetAttr, opGetXAttr, opForget, opBatchForget: // quick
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
	p.answering--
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

// abandoned reports whether stop has given up on the read in progress.
func (p *workerPool) abandoned() bool { return p.answer == nil }

// stop waits until the requests that were read are answered. It reports false if a
// read(2) is still blocked, and so will consume a request that nobody answers.
// That happens when a caller is killed between the poll and the read.
func (p *workerPool) stop() (complete bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.halt()
	deadline := time.Now().Add(lastReadTimeout)
	defer time.AfterFunc(lastReadTimeout, p.broadcast).Stop()
	for p.answering > 0 || p.reading && time.Now().Before(deadline) {
		p.changed.Wait()
	}
	p.answer = nil
	p.watchdog.Stop()
	return !p.reading
}

func (p *workerPool) broadcast() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.changed.Broadcast()
}
