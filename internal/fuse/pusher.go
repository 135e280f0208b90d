package fuse

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"vibefs/internal/session"
)

// keptSlotSize is how much of a slot stays in RAM between pushes.
const keptSlotSize = 128 << 10

// A pusher stores files in the kernel's page cache before they are read. That
// saves each of them two round trips, and inflates them on several cores.
//
// A store overwrites whatever the page cache has, and that may be newer than
// anything the session has seen: a write(2) on its way here, or a page written
// through mmap. So a file is pushed at most once, and only if the kernel has
// never had any of its content. The mount's memory keeps a mark on each file for
// which that no longer holds, across servers. Content gets into the page cache
// by two roads, and each passes here first:
//
//   - A write is announced by a GETXATTR, which waits for a push of that file to end.
//   - A mapped page must first be read. A READ cannot wait, because the push may
//     be waiting for the very page that the READ has locked. It makes the push's
//     slot unreadable instead, and the kernel fails to copy any further page.
type pusher struct {
	files   *session.FS
	device  device
	memory  memory
	observe func(op string, took time.Duration)
	guesser *guesser
	scout   *scout

	mu      sync.Mutex // guards stopped and the slots; a mark on a file is set under it
	changed sync.Cond  // a slot has finished with a file, or is free
	stopped bool
	slots   []*slot
}

// A slot is the memory that one file after another is pushed from.
type slot struct {
	buf       []byte
	inUse     bool
	file      session.ID // 0 between files
	cancelled bool
	storing   bool
}

func newPusher(files *session.FS, dev device, mem memory, observe func(string, time.Duration), enabled bool) *pusher {
	p := &pusher{files: files, device: dev, memory: mem, observe: observe, stopped: !enabled}
	p.changed.L = &p.mu
	p.guesser, p.scout = newGuesser(files, mem.marked), newScout(files, mem.marked, observe)
	for i := range min(slotCount, runtime.GOMAXPROCS(0)) {
		p.slots = append(p.slots, &slot{buf: mem.slot(i)})
	}
	return p
}

// listed notes that the kernel has the nodes of a directory's files. A store
// needs them. On a directory, that is what the mark means.
func (p *pusher) listed(dir session.ID) { p.memory.mark(dir) }

// beforeRead keeps any push off a file from now on, and reports whether nothing
// had done so before.
func (p *pusher) beforeRead(id session.ID) (first bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cancel(id)
	return p.memory.mark(id)
}

// beforeChange also waits until no push of the file is under way: even a failed
// one sets the size that the kernel has for it.
func (p *pusher) beforeChange(id session.ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.memory.mark(id)
	for p.cancel(id) {
		p.changed.Wait()
	}
}

// cancel stops a push of the file, and reports whether one is in the kernel.
func (p *pusher) cancel(id session.ID) (storing bool) {
	for _, s := range p.slots {
		if s.file != id {
			continue
		}
		if s.storing && !s.cancelled {
			s.protect(unix.PROT_NONE)
		}
		s.cancelled = true
		return s.storing
	}
	return false
}

func (s *slot) protect(access int) {
	// A slot is a whole mapping of its own once it has been protected, and only
	// running out of mappings could fail. Going on would then risk a file's content.
	if err := unix.Mprotect(s.buf, access); err != nil {
		panic(err)
	}
}

// pushAfter starts to push the files that the reader of id is likely to want
// next. The caller must call finish, which does its share and waits for the rest.
//
// The reader waits too, on purpose. It reads faster than files are inflated, so
// it would only catch up and ask for each; this way, its core does the pushing.
func (p *pusher) pushAfter(id session.ID) (finish func()) {
	batch := &batch{files: p.guesser.next(id)}
	slots := p.takeSlots(len(batch.files))
	var others sync.WaitGroup
	for _, s := range slots[min(1, len(slots)):] {
		others.Go(func() { p.pushBatch(s, batch) })
	}
	return func() {
		if len(slots) > 0 {
			p.pushBatch(slots[0], batch)
		}
		others.Wait()
		if p.guesser.scanning() {
			p.scout.follow(id)
		}
	}
}

type batch struct {
	files []candidate
	taken atomic.Int32
}

func (p *pusher) takeSlots(most int) (taken []*slot) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range p.slots {
		if !s.inUse && !p.stopped && len(taken) < most {
			s.inUse = true
			taken = append(taken, s)
		}
	}
	return taken
}

func (p *pusher) pushBatch(s *slot, b *batch) {
	defer p.update(func() { s.inUse = false })
	largest := 0
	for i := int(b.taken.Add(1)) - 1; i < len(b.files); i = int(b.taken.Add(1)) - 1 {
		p.push(s, b.files[i])
		largest = max(largest, b.files[i].size)
	}
	if largest > keptSlotSize {
		_ = discardPages(s.buf[keptSlotSize:]) // only saves memory
	}
}

func (p *pusher) push(s *slot, file candidate) {
	began := time.Now()
	if !p.claim(s, file.id) {
		return
	}
	defer p.update(func() {
		if s.storing && s.cancelled {
			s.protect(unix.PROT_READ | unix.PROT_WRITE)
		}
		s.file, s.storing, s.cancelled = 0, false, false
	})
	// One byte more is asked for, to be sure that this is the whole file.
	n, errno := p.files.Read(file.id, s.buf[:file.size+1], 0)
	if errno == 0 && n == file.size && p.beginStore(s) && p.device.store(file.id, s.buf[:n]) == nil {
		p.observe("PUSH", time.Since(began))
	}
}

func (p *pusher) claim(s *slot, id session.ID) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.stopped || !p.memory.mark(id) {
		return false
	}
	s.file = id
	return true
}

func (p *pusher) beginStore(s *slot) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	s.storing = !s.cancelled
	return s.storing
}

func (p *pusher) update(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
	p.changed.Broadcast()
}

// stop waits for the pushes that are under way, and lets no other begin.
func (p *pusher) stop() {
	p.scout.stop()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stopped = true
	for _, s := range p.slots {
		for s.inUse {
			p.changed.Wait()
		}
	}
}
