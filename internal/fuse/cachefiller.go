package fuse

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"vibefs/internal/session"
)

const (
	// residentFillSize is how much of a fillBuffer stays in RAM once the filler is idle.
	residentFillSize = 128 << 10
	// trimDelay is when the rest is given back. During a scan it would be faulted in again and again.
	trimDelay = time.Second
)

// A cacheFiller stores files in the kernel's page cache before they are read, with
// NOTIFY_STORE. That saves each of them two round trips, and inflates them on
// several cores.
//
// A store overwrites whatever the page cache has, and that may be newer than
// anything the session has seen: a write(2) on its way here, or a page written
// through mmap. So a file is filled at most once, and only if the kernel has
// never had any of its content. The bitmap in sharedMemory records that, across
// servers. Content gets into the page cache in two other ways, and each sends a
// request first:
//
//   - A write is announced by a GETXATTR, which waits for a fill of that file to end.
//   - A mapped page must first be read. A READ cannot wait, because the fill may
//     be waiting for the very page that the READ has locked. It makes the fill's
//     buffer unreadable instead, and the kernel fails to copy any further page.
type cacheFiller struct {
	files      *session.FS
	device     device
	memory     sharedMemory
	observe    func(op string, took time.Duration)
	predictor  *predictor
	prefetcher *prefetcher

	mu      sync.Mutex // guards what follows, and the buffers' fields; a file is marked seen under it
	changed sync.Cond  // a buffer has finished with a file, or is free
	stopped bool
	buffers []*fillBuffer
	trimDue bool // a call of trim is on its way
}

// A fillBuffer is the part of sharedMemory from which one goroutine stores files.
type fillBuffer struct {
	data      []byte
	inUse     bool
	file      session.ID // 0 between files
	cancelled bool
	storing   bool // the NOTIFY_STORE has begun
}

func newCacheFiller(files *session.FS, dev device, mem sharedMemory, observe func(string, time.Duration), enabled bool) *cacheFiller {
	f := &cacheFiller{files: files, device: dev, memory: mem, observe: observe, stopped: !enabled}
	f.changed.L = &f.mu
	f.predictor, f.prefetcher = newPredictor(files, mem.seen), newPrefetcher(files, mem.seen, observe)
	for i := range fillBufferCount {
		f.buffers = append(f.buffers, &fillBuffer{data: mem.fillBuffer(i)})
	}
	return f
}

// listed records that the kernel has listed a directory. It then has the nodes of
// the directory's files, without which a store fails.
func (f *cacheFiller) listed(dir session.ID) { f.memory.markSeen(dir) }

// beforeRead cancels any fill of a file and prevents later ones. It reports
// whether the file was unseen until now.
func (f *cacheFiller) beforeRead(id session.ID) (first bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.cancel(id)
	return f.memory.markSeen(id)
}

// beforeChange is like beforeRead, but also waits for a store in progress: even a
// failed one sets the size that the kernel has for the file.
func (f *cacheFiller) beforeChange(id session.ID) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.memory.markSeen(id)
	for f.cancel(id) {
		f.changed.Wait()
	}
}

// cancel cancels any fill of a file, and reports whether its store has begun.
// The caller holds mu.
func (f *cacheFiller) cancel(id session.ID) (storing bool) {
	for _, b := range f.buffers {
		if b.file != id {
			continue
		}
		if b.storing && !b.cancelled {
			b.protect(unix.PROT_NONE)
		}
		b.cancelled = true
		return b.storing
	}
	return false
}

func (b *fillBuffer) protect(access int) {
	// mprotect(2) splits the mapping, and fails only if the process has run out of
	// mappings. Going on would let the store overwrite newer content.
	if err := unix.Mprotect(b.data, access); err != nil {
		panic(err)
	}
}

// fillAfter starts to fill the files that the reader of id is likely to want
// next. The caller must call finish, which does its share and waits for the rest.
//
// The reader waits too, on purpose. It reads faster than files are inflated, so
// it would only catch up and ask for each; this way, its core does the filling.
func (f *cacheFiller) fillAfter(id session.ID) (finish func()) {
	batch := &batch{files: f.predictor.next(id)}
	buffers := f.acquireBuffers(len(batch.files))
	var others sync.WaitGroup
	for _, b := range buffers[min(1, len(buffers)):] {
		others.Go(func() { f.fillBatch(b, batch) })
	}
	return func() {
		if len(buffers) > 0 {
			f.fillBatch(buffers[0], batch)
		}
		others.Wait()
		if f.predictor.scanning() {
			f.prefetcher.advance(id)
		}
	}
}

// A batch is a list of files that several goroutines fill.
type batch struct {
	files []candidate
	taken atomic.Int32
}

// acquireBuffers takes one for the reader, whose core is idle while it waits, and more for the
// cores on which no other reader is filling.
func (f *cacheFiller) acquireBuffers(files int) (taken []*fillBuffer) {
	f.mu.Lock()
	defer f.mu.Unlock()
	cores := runtime.GOMAXPROCS(0)
	for _, b := range f.buffers {
		if b.inUse {
			cores--
		}
	}
	most := min(files, max(cores, 1))
	for _, b := range f.buffers {
		if !b.inUse && !f.stopped && len(taken) < most {
			b.inUse = true
			taken = append(taken, b)
		}
	}
	return taken
}

func (f *cacheFiller) fillBatch(b *fillBuffer, work *batch) {
	largest := 0
	defer f.update(func() {
		if b.inUse = false; largest > residentFillSize && !f.trimDue {
			f.trimDue = true
			time.AfterFunc(trimDelay, f.trim)
		}
	})
	for i := int(work.taken.Add(1)) - 1; i < len(work.files); i = int(work.taken.Add(1)) - 1 {
		f.fill(b, work.files[i])
		largest = max(largest, work.files[i].size)
	}
}

// trim gives back the memory of the buffers, and comes again for those that are in use.
func (f *cacheFiller) trim() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.trimDue = false
	for _, b := range f.buffers {
		switch {
		case f.stopped: // The memory may be unmapped by now.
		case b.inUse:
			f.trimDue = true
		default:
			_ = discardPages(b.data[residentFillSize:]) // only saves memory
		}
	}
	if f.trimDue {
		time.AfterFunc(trimDelay, f.trim)
	}
}

func (f *cacheFiller) fill(b *fillBuffer, file candidate) {
	began := time.Now()
	if !f.claim(b, file.id) {
		return
	}
	defer f.update(func() {
		if b.storing && b.cancelled {
			b.protect(unix.PROT_READ | unix.PROT_WRITE)
		}
		b.file, b.storing, b.cancelled = 0, false, false
	})
	// One byte more is asked for, to be sure that this is the whole file.
	n, errno := f.files.Read(file.id, b.data[:file.size+1], 0)
	if errno == 0 && n == file.size && f.beginStore(b) && f.device.store(file.id, b.data[:n]) == nil {
		f.observe("PUSH", time.Since(began))
	}
}

// claim assigns a file to a buffer, unless the kernel has seen the file.
func (f *cacheFiller) claim(b *fillBuffer, id session.ID) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.stopped || !f.memory.markSeen(id) {
		return false
	}
	b.file = id
	return true
}

func (f *cacheFiller) beginStore(b *fillBuffer) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	b.storing = !b.cancelled
	return b.storing
}

// update runs change under mu, and wakes those who wait for a buffer.
func (f *cacheFiller) update(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
	f.changed.Broadcast()
}

// stop waits for the fills that are under way, and lets no other begin.
func (f *cacheFiller) stop() {
	f.prefetcher.stop()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.stopped = true
	for _, b := range f.buffers {
		for b.inUse {
			f.changed.Wait()
		}
	}
}
