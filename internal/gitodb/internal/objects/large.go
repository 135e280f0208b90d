package objects

import (
	"io"
	"maps"
	"slices"
	"sync"
	"time"

	"vibefs/internal/gitodb/internal/cache"
	"vibefs/internal/gitoid"
)

const (
	// fileBudget bounds the disk that large blobs take while nobody is reading them.
	fileBudget = 1 << 30
	// readerPause is how long a reader may pause and still count as reading.
	readerPause = 10 * time.Second
	// largeLife is how long a large blob outlives its last read.
	largeLife = 2 * time.Minute
)

// largeBlobs keeps large blobs unpacked. Compressed data cannot be read from the
// middle, so this is what makes reading a blob in pieces linear, in any order. It
// also lets the hash be checked before the first byte is served.
//
// A blob that someone is part of the way through is never dropped to make room:
// that would unpack it again for each piece.
type largeBlobs struct {
	mu     sync.Mutex // guards everything here and in each blob, but for content
	byID   map[gitoid.OID]*largeBlob
	stats  cache.Stats
	expiry *time.Timer // runs only while there are blobs, so that an idle process sleeps
}

type largeBlob struct {
	filling sync.Mutex // guards content until it is set
	content content

	home     *largeBlobs
	id       gitoid.OID
	size     int64
	readers  int
	served   int64
	lastRead time.Time
}

func newLargeBlobs(name string, limit int64) *largeBlobs {
	return &largeBlobs{byID: map[gitoid.OID]*largeBlob{}, stats: cache.Stats{Name: name, Limit: limit}}
}

func (l *largeBlobs) has(id gitoid.OID) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.byID[id] != nil
}

// hold keeps a blob for one call of its readAt, even over the limit.
func (l *largeBlobs) hold(id gitoid.OID, size int64) *largeBlob {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.makeRoom(id, size)
	return l.enter(id, size)
}

// holdIfRoom is hold, but returns nil rather than go over the limit.
func (l *largeBlobs) holdIfRoom(id gitoid.OID, size int64) *largeBlob {
	l.mu.Lock()
	defer l.mu.Unlock()
	if size > l.stats.Limit || !l.makeRoom(id, size) {
		return nil
	}
	return l.enter(id, size)
}

func (l *largeBlobs) makeRoom(id gitoid.OID, size int64) bool {
	if l.byID[id] != nil {
		return true
	}
	fits := func() bool { return l.stats.Bytes+size <= l.stats.Limit }
	l.drop(func(old *largeBlob) bool {
		return !fits() && (old.served >= old.size || time.Since(old.lastRead) > readerPause)
	})
	return fits()
}

func (l *largeBlobs) enter(id gitoid.OID, size int64) *largeBlob {
	b := l.byID[id]
	if b != nil {
		l.stats.Hits++
	} else {
		l.stats.Misses++
		l.stats.Bytes += size
		b = &largeBlob{home: l, id: id, size: size}
		l.byID[id] = b
	}
	b.readers++
	return b
}

// readAt reads from the blob, which it unpacks if need be, and ends one hold.
func (b *largeBlob) readAt(buf []byte, off int64, unpack func() (content, error)) (n int, err error) {
	defer func() { b.home.release(b, n) }()
	reader, err := b.open(unpack)
	if err != nil {
		return 0, err
	}
	return reader.ReadAt(buf, off)
}

func (b *largeBlob) open(unpack func() (content, error)) (*io.SectionReader, error) {
	b.filling.Lock()
	defer b.filling.Unlock()
	if b.content.size == 0 {
		unpacked, err := unpack()
		if err != nil || unpacked.passing {
			return unpacked.reader(), err
		}
		b.content = unpacked
	}
	return b.content.reader(), nil
}

func (l *largeBlobs) release(b *largeBlob, served int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	b.readers--
	b.served += int64(served)
	b.lastRead = time.Now()
	if l.expiry == nil {
		l.expiry = time.AfterFunc(largeLife, l.expire)
	}
}

func (l *largeBlobs) expire() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.drop(func(old *largeBlob) bool { return time.Since(old.lastRead) >= largeLife })
	l.expiry = nil
	if len(l.byID) > 0 {
		l.expiry = time.AfterFunc(largeLife/2, l.expire)
	}
}

func (l *largeBlobs) clear() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.drop(func(*largeBlob) bool { return true })
}

// drop offers each blob that has no reader to unwanted, oldest first.
func (l *largeBlobs) drop(unwanted func(*largeBlob) bool) {
	byAge := func(a, b *largeBlob) int { return a.lastRead.Compare(b.lastRead) }
	for _, b := range slices.SortedFunc(maps.Values(l.byID), byAge) {
		if b.readers == 0 && unwanted(b) {
			b.content.discard()
			l.stats.Bytes -= b.size
			delete(l.byID, b.id)
		}
	}
}

func (l *largeBlobs) Stats() cache.Stats {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.stats
}
