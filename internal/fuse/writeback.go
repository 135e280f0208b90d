package fuse

import "time"

const (
	// writebackTimeout bounds the wait for writeback, which a busy writer never lets end.
	writebackTimeout = 10 * time.Second
	// writebackPollInterval is how often the kernel's queue is checked meanwhile.
	writebackPollInterval = 200 * time.Microsecond
)

// writebackCounts counts the requests that carry pages written through mmap.
type writebackCounts struct {
	begun, ended uint64
	drained      uint64 // the value of begun when the kernel's queue was last found empty
}

func (b *writebackCounts) begin(r request) {
	if r.isWriteback() {
		b.begun++
	}
}

func (b *writebackCounts) end(r request) {
	if r.isWriteback() {
		b.ended++
	}
}

// awaitWriteback waits until the session has all the pages that the kernel had
// queued for writing before the request that is now being answered.
//
// On FUSE, syncfs(2) queues dirty pages but does not wait for them. Requests
// come in order, so if there were any, the first has been read by now. The
// kernel sends the rest as earlier ones are answered, so they are all done
// when none is being answered and the device is empty.
func (p *workerPool) awaitWriteback() {
	p.mu.Lock()
	defer p.mu.Unlock()
	b := &p.writeback
	for deadline := time.Now().Add(writebackTimeout); b.drained != b.begun && !p.stopped && time.Now().Before(deadline); {
		if b.begun == b.ended && !p.reading && !p.device.ready() {
			b.drained = b.begun
			return
		}
		p.ensureReader()
		p.mu.Unlock()
		time.Sleep(writebackPollInterval)
		p.mu.Lock()
	}
}
