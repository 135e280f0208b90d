package objects

import (
	"vibefs/internal/gitodb/internal/cache"
	"vibefs/internal/gitoid"
)

// Caches holds unpacked objects for any number of stores. They can share it
// because an id names the same bytes wherever it was found.
type Caches struct {
	tempDir string
	objects *cache.Cache[gitoid.OID, content]
	bases   *cache.Cache[baseKey, content]
	// A large blob is held in memory while there is room, and else in a file.
	largeInMemory, largeInFiles *largeBlobCache
	// These bound one value. One that took much of a cache would evict what other readers
	// are in the middle of, and they would unpack their files again for each read.
	maxCachedObject, maxCachedBase int64
	doorkeeper                     doorkeeper
}

// NewCaches returns caches that keep about budget bytes in memory, and unpack
// larger objects to files in the directory tempDir.
func NewCaches(budget int64, tempDir string) *Caches {
	weigh := func(c content) int { return cap(c.data) }
	tenth := budget / 10
	return &Caches{
		tempDir:         tempDir,
		objects:         cache.New[gitoid.OID]("objects", 4*tenth, weigh),
		bases:           cache.New[baseKey]("delta bases", 3*tenth, weigh),
		largeInMemory:   newLargeBlobCache("large blobs", 3*tenth),
		largeInFiles:    newLargeBlobCache("large blobs (on disk)", fileBudget),
		maxCachedObject: min(max(tenth/8, 256<<10), maxInMemory),
		maxCachedBase:   tenth,
	}
}

// pinInMemory returns nil if a large blob belongs in a file.
func (c *Caches) pinInMemory(id gitoid.OID, size int64) *largeBlob {
	if size > maxInMemory || c.largeInFiles.has(id) {
		return nil
	}
	return c.largeInMemory.pinIfRoom(id, size)
}

// Stats returns the counters of each cache.
func (c *Caches) Stats() []cache.Stats {
	return []cache.Stats{c.objects.Stats(), c.bases.Stats(), c.largeInMemory.Stats(), c.largeInFiles.Stats()}
}

// Clear frees all memory and temporary files that no reader is using.
func (c *Caches) Clear() {
	c.objects.Clear()
	c.bases.Clear()
	c.largeInMemory.clear()
	c.largeInFiles.clear()
}
