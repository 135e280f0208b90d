package objects

import (
	"vibefs/internal/gitodb/internal/cache"
	"vibefs/internal/gitoid"
)

// Caches holds unpacked objects for any number of stores. They can share it
// because an id names the same bytes wherever it was found.
type Caches struct {
	scratch string
	whole   *cache.Cache[gitoid.OID, content]
	bases   *cache.Cache[baseKey, content]
	// A large blob is held in memory while there is room, and else in a file.
	largeInMemory, largeInFiles *largeBlobs
	// A value that took much of a cache would push out what other readers are
	// in the middle of, and they would unpack their files again for each read.
	largestWhole, largestBase int64
}

// NewCaches returns caches that keep about budget bytes in memory, and unpack
// larger objects to files in the directory scratch.
func NewCaches(budget int64, scratch string) *Caches {
	weigh := func(c content) int { return cap(c.data) }
	tenth := budget / 10
	return &Caches{
		scratch:       scratch,
		whole:         cache.New[gitoid.OID]("objects", 4*tenth, weigh),
		bases:         cache.New[baseKey]("delta bases", 3*tenth, weigh),
		largeInMemory: newLargeBlobs("large blobs", 3*tenth),
		largeInFiles:  newLargeBlobs("large blobs (on disk)", fileBudget),
		largestWhole:  min(max(tenth/8, 256<<10), maxInMemory),
		largestBase:   tenth,
	}
}

// holdInMemory returns nil if a large blob belongs in a file.
func (c *Caches) holdInMemory(id gitoid.OID, size int64) *largeBlob {
	if size > maxInMemory || c.largeInFiles.has(id) {
		return nil
	}
	return c.largeInMemory.holdIfRoom(id, size)
}

// Stats returns the counters of each cache.
func (c *Caches) Stats() []cache.Stats {
	return []cache.Stats{c.whole.Stats(), c.bases.Stats(), c.largeInMemory.Stats(), c.largeInFiles.Stats()}
}

// Clear frees all memory and scratch files that no reader is using.
func (c *Caches) Clear() {
	c.whole.Clear()
	c.bases.Clear()
	c.largeInMemory.clear()
	c.largeInFiles.clear()
}
