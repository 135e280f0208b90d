// Package statcache remembers the hashes of files by their stat data, as Git's
// index does, so that a file which has not changed is not read again.
//
// A [Cache] is held in memory, and saved to a [Table] of the metastore. Losing a
// row, or all of them, only costs the time to hash those files again. So no error
// of the table reaches the caller.
package statcache

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"sync"
)

// A Table is where a cache's rows outlive the process.
type Table interface {
	// Load calls visit for each row. The slices are valid during that call only.
	Load(visit func(key, value []byte)) error
	// Update stores rows, all or none, and deletes those whose value is nil.
	Update(rows map[string][]byte) error
}

// A Cache maps the name of a file to its hash, for as long as the file keeps its
// fingerprint. A name is any string: it must hold all else that the hash depends on.
//
// The zero Cache is empty, and is never saved. A Cache is safe for concurrent use.
type Cache struct {
	table Table

	mu      sync.Mutex    // guards the fields below
	entries map[key]entry // nil until the table is loaded
	unsaved map[key]struct{}
}

// A key is a digest of a name, so that an entry's size does not depend on its path.
type key [16]byte

func keyOf(name string) key {
	sum := sha256.Sum256([]byte(name))
	return key(sum[:])
}

// maxHashSize is that of SHA-256 and BLAKE3.
const maxHashSize = 32

type entry struct {
	fingerprint Fingerprint
	hash        [maxHashSize]byte
	size        uint8 // of hash
	used        bool  // since the last Prune
}

// New returns the cache that is saved in table, which it loads at first need.
func New(table Table) *Cache { return &Cache{table: table} }

// Get returns the hash that was put for a name with this fingerprint, or nil.
func (c *Cache) Get(name string, fingerprint Fingerprint) []byte {
	k := keyOf(name)
	c.lock()
	defer c.mu.Unlock()
	e, ok := c.entries[k]
	if !ok || e.fingerprint != fingerprint {
		return nil
	}
	if !e.used {
		e.used = true
		c.entries[k] = e
	}
	return e.hash[:e.size]
}

// Put records a hash of at most 32 bytes. The file must not have been [Racy] when
// its fingerprint was taken, which must have been before it was read.
func (c *Cache) Put(name string, fingerprint Fingerprint, hash []byte) {
	k, e := keyOf(name), entry{fingerprint: fingerprint, used: true}
	e.size = uint8(copy(e.hash[:], hash))
	c.lock()
	defer c.mu.Unlock()
	c.entries[k] = e
	c.markUnsaved(k)
}

// Delete has a file hashed again at its next use.
func (c *Cache) Delete(name string) {
	c.lock()
	defer c.mu.Unlock()
	c.delete(keyOf(name))
}

// Prune deletes the entries that no Get or Put has used since the last Prune, and
// saves the cache. Call it after a walk of all the files that the cache is for.
func (c *Cache) Prune() {
	c.lock()
	defer c.mu.Unlock()
	for k, e := range c.entries {
		if e.used {
			e.used = false
			c.entries[k] = e
		} else {
			c.delete(k)
		}
	}
	c.save()
}

// Retain deletes the entries of all other names, and saves the cache.
func (c *Cache) Retain(names []string) {
	wanted := make(map[key]bool, len(names))
	for _, name := range names {
		wanted[keyOf(name)] = true
	}
	c.lock()
	defer c.mu.Unlock()
	for k := range c.entries {
		if !wanted[k] {
			c.delete(k)
		}
	}
	c.save()
}

// Save writes what has changed to the table. If that fails, the next Save tries again.
func (c *Cache) Save() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.save()
}

func (c *Cache) save() {
	if len(c.unsaved) == 0 {
		return
	}
	rows := make(map[string][]byte, len(c.unsaved))
	for k := range c.unsaved {
		var value []byte
		if e, ok := c.entries[k]; ok {
			value = e.encode()
		}
		rows[hex.EncodeToString(k[:])] = value
	}
	if c.table.Update(rows) == nil {
		c.unsaved = nil
	}
}

func (c *Cache) delete(k key) {
	delete(c.entries, k)
	c.markUnsaved(k)
}

func (c *Cache) markUnsaved(k key) {
	if c.table == nil {
		return
	}
	if c.unsaved == nil {
		c.unsaved = map[key]struct{}{}
	}
	c.unsaved[k] = struct{}{}
}

// lock takes mu, and loads the table if this is the cache's first use.
func (c *Cache) lock() {
	c.mu.Lock()
	if c.entries != nil {
		return
	}
	if c.entries = map[key]entry{}; c.table == nil {
		return
	}
	_ = c.table.Load(func(keyText, value []byte) {
		var k key
		if e, ok := decodeEntry(value); ok && decodeHex(k[:], keyText) {
			c.entries[k] = e
		}
	})
}

// A row is text, so that `vibe inspect` can show it: the fingerprint and the hash
// in hexadecimal, with a space between them.
const fingerprintDigits = 16

func (e entry) encode() []byte {
	text := hex.AppendEncode(nil, binary.BigEndian.AppendUint64(nil, uint64(e.fingerprint)))
	return hex.AppendEncode(append(text, ' '), e.hash[:e.size])
}

func decodeEntry(text []byte) (e entry, ok bool) {
	size := (len(text) - fingerprintDigits - 1) / 2
	var fingerprint [fingerprintDigits / 2]byte
	if size < 1 || size > maxHashSize ||
		!decodeHex(fingerprint[:], text[:fingerprintDigits]) || !decodeHex(e.hash[:size], text[fingerprintDigits+1:]) {
		return entry{}, false
	}
	e.fingerprint, e.size = Fingerprint(binary.BigEndian.Uint64(fingerprint[:])), uint8(size)
	return e, true
}

// decodeHex reports whether text exactly fills into.
func decodeHex(into, text []byte) bool {
	if len(text) != hex.EncodedLen(len(into)) {
		return false
	}
	_, err := hex.Decode(into, text)
	return err == nil
}
