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
	// readerTimeout is how long a reader may pause and still count as reading.
	readerTimeout = 10 * time.Second
	// largeTTL is how long a large blob outlives its last read.
	largeTTL = 2 * time.Minute
)

// largeBlobCache keeps large blobs unpacked. Compressed data cannot be read from the
// middle, so this is what makes reading a blob in pieces linear, in any order. It
// also lets the hash be checked before the first byte is served.
//
// A blob that someone is part of the way through is never dropped to make room:
// that would unpack it again for each piece.
type largeBlobCache struct {
	mu     sync.Mutex // guards what follows, and the fields of each blob other than content
	byID   map[gitoid.OID]*largeBlob
	stats  cache.Stats
	expiry *time.Timer // runs only while there are blobs, so that an idle process sleeps
}

type largeBlob struct {
	unpacking sync.Mutex // guards content until it is set
	content   content

	owner    *largeBlobCache
	id       gitoid.OID
	size     int64
	readers  int
	served   int64
	lastRead time.Time
}

func newLargeBlobCache(name string, limit int64) *largeBlobCache {
	return &largeBlobCache{byID: map[gitoid.OID]*largeBlob{}, stats: cache.Stats{Name: name, Limit: limit}}
}

func (c *largeBlobCache) has(id gitoid.OID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.byID[id] != nil
}

// pin keeps a blob for one call of its readAt, even over the limit.
func (c *largeBlobCache) pin(id gitoid.OID, size int64) *largeBlob {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.makeRoom(id, size)
	return c.addReader(id, size)
}

// pinIfRoom is pin, but returns nil rather than go over the limit.
func (c *largeBlobCache) pinIfRoom(id gitoid.OID, size int64) *largeBlob {
	c.mu.Lock()
	defer c.mu.Unlock()
	if size > c.stats.Limit || !c.makeRoom(id, size) {
		return nil
	}
	return c.addReader(id, size)
}

func (c *largeBlobCache) makeRoom(id gitoid.OID, size int64) bool {
	if c.byID[id] != nil {
		return true
	}
	fits := func() bool { return c.stats.Bytes+size <= c.stats.Limit }
	c.drop(func(old *largeBlob) bool {
		return !fits() && (old.served >= old.size || time.Since(old.lastRead) > readerTimeout)
	})
	return fits()
}

func (c *largeBlobCache) addReader(id gitoid.OID, size int64) *largeBlob {
	b := c.byID[id]
	if b != nil {
		c.stats.Hits++
	} else {
		c.stats.Misses++
		c.stats.Bytes += size
		b = &largeBlob{owner: c, id: id, size: size}
		c.byID[id] = b
	}
	b.readers++
	return b
}

// readAt reads from the blob, which it unpacks if need be, and ends one pin.
func (b *largeBlob) readAt(buf []byte, off int64, unpack func() (content, error)) (n int, err error) {
	defer func() { b.owner.unpin(b, n) }()
	reader, err := b.open(unpack)
	if err != nil {
		return 0, err
	}
	return reader.ReadAt(buf, off)
}

func (b *largeBlob) open(unpack func() (content, error)) (*io.SectionReader, error) {
	b.unpacking.Lock()
	defer b.unpacking.Unlock()
	if b.content.size == 0 {
		unpacked, err := unpack()
		if err != nil || unpacked.uncached {
			return unpacked.reader(), err
		}
		b.content = unpacked
	}
	return b.content.reader(), nil
}

func (c *largeBlobCache) unpin(b *largeBlob, served int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	b.readers--
	b.served += int64(served)
	b.lastRead = time.Now()
	if c.expiry == nil {
		c.expiry = time.AfterFunc(largeTTL, c.expire)
	}
}

func (c *largeBlobCache) expire() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.drop(func(old *largeBlob) bool { return time.Since(old.lastRead) >= largeTTL })
	c.expiry = nil
	if len(c.byID) > 0 {
		c.expiry = time.AfterFunc(largeTTL/2, c.expire)
	}
}

func (c *largeBlobCache) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.drop(func(*largeBlob) bool { return true })
}

// drop offers each blob that has no reader to unwanted, oldest first.
func (c *largeBlobCache) drop(unwanted func(*largeBlob) bool) {
	byAge := func(a, b *largeBlob) int { return a.lastRead.Compare(b.lastRead) }
	for _, b := range slices.SortedFunc(maps.Values(c.byID), byAge) {
		if b.readers == 0 && unwanted(b) {
			b.content.discard()
			c.stats.Bytes -= b.size
			delete(c.byID, b.id)
		}
	}
}

func (c *largeBlobCache) Stats() cache.Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.stats
}
