package fuse

import (
	"syscall"
	"time"
	"unsafe"

	gofuse "github.com/hanwen/go-fuse/v2/fuse"
)

// signalPollInterval is how often the signals of an interrupted caller are looked at.
// A request that takes less is simply answered.
const signalPollInterval = 50 * time.Millisecond

// A pendingRequest has been read, and its worker has not finished.
//
// Once a request has been read, not even SIGKILL ends its caller before the reply. The
// kernel only sends INTERRUPT. The pool then replies EINTR in the worker's place, so a
// request that is not interrupted needs no goroutine and no channel. The worker goes on,
// as does the fetch or filter that it waits for, and the kernel ignores its late reply.
type pendingRequest struct {
	gofuse.InHeader
	interruptible bool // it has changed nothing, and will not without asking again
	interrupted   bool // it has had its reply
}

// onlyReads reports whether an operation changes nothing, and may wait for Git.
func onlyReads(opcode uint32) bool {
	switch opcode {
	case opLookup, opGetAttr, opReadlink, opRead, opReadDirPlus, opLseek:
		return true
	}
	return false
}

// endedBy returns the least urgent signal for which the request is given up.
func (r pendingRequest) endedBy() urgency {
	// A READ may serve a page fault, where an error is SIGBUS. And the last server may
	// have carried out a change that is sent again.
	if r.Opcode == opRead || r.Unique&resentBit != 0 && !onlyReads(r.Opcode) {
		return fatal
	}
	return askedToEnd
}

// interruptibly runs wait, the part of a change that waits for Git and has no effect.
// Unless the result is OK, the change must not be made: its caller may have had EINTR.
func (p *workerPool) interruptibly(header *gofuse.InHeader, wait func() syscall.Errno) gofuse.Status {
	p.setInterruptible(header.Unique, true)
	errno := wait()
	if !p.setInterruptible(header.Unique, false) {
		return gofuse.EINTR
	}
	return gofuse.Status(errno)
}

func (p *workerPool) setInterruptible(unique uint64, interruptible bool) (awaited bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	r := p.pending[unique]
	r.interruptible = interruptible
	p.pending[unique] = r
	return !r.interrupted
}

// noteInterrupt handles an INTERRUPT, which needs no reply. Its request was read before
// it, by the pool's one reader, and so is pending unless it has been answered.
func (p *workerPool) noteInterrupt(r request) {
	p.watchSignals((*gofuse.InterruptIn)(unsafe.Pointer(&r[0])).Unique)
}

// watchSignals interrupts a request once its caller has a signal that is meant to end it.
// The kernel sends INTERRUPT for the first signal, however harmless, and for no later
// one. So the watch lasts as long as the request.
func (p *workerPool) watchSignals(unique uint64) {
	time.AfterFunc(signalPollInterval, func() {
		p.mu.Lock()
		r, waiting := p.pending[unique]
		p.mu.Unlock()
		if !waiting || r.interrupted {
			return
		}
		if pendingSignals(r.Pid) >= r.endedBy() {
			p.mu.Lock()
			p.interrupt(unique)
			p.mu.Unlock()
		}
		p.watchSignals(unique)
	})
}

// interrupt replies EINTR to a request, if it is interruptible. The caller holds mu.
func (p *workerPool) interrupt(unique uint64) {
	r := p.pending[unique]
	if !r.interruptible || r.interrupted {
		return
	}
	_ = p.device.write(errorReply(unique, gofuse.EINTR)) // fails only if nobody waits any more
	r.interrupted = true
	p.pending[unique] = r
	p.interrupted++
	p.changed.Broadcast()
}

// interruptReads gives up the requests that change nothing, for a mount that is gone.
// The caller holds mu.
func (p *workerPool) interruptReads() {
	for unique, r := range p.pending {
		if onlyReads(r.Opcode) {
			p.interrupt(unique)
		}
	}
}
