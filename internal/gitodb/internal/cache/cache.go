// Package cache keeps recently used values within a budget of bytes.
//
// A Cache is safe for parallel use. Callers that miss on one key at the same
// time share one load, because a kernel's read-ahead asks for several parts of
// a file at once.
package cache

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// overhead estimates the bookkeeping of one entry, so that a flood of tiny
// values is bounded too.
const overhead = 192

// Stats describes a cache's use since it was made.
type Stats struct {
	Name         string
	Hits, Misses uint64
	Bytes, Limit int64
}

// Cache drops its least recently used values when it is over budget. The
// newest value always stays, however large: it is about to be used.
type Cache[K comparable, V any] struct {
	weigh func(V) int

	mu      sync.Mutex // guards what follows; never held during a load
	values  *simplelru.LRU[K, V]
	loading map[K]chan struct{}
	stats   Stats
}

// New returns an empty cache. weigh gives a value's size in bytes, and must
// always give the same for one value.
func New[K comparable, V any](name string, limit int64, weigh func(V) int) *Cache[K, V] {
	c := &Cache[K, V]{weigh: weigh, loading: map[K]chan struct{}{}, stats: Stats{Name: name, Limit: limit}}
	// NewLRU fails only for a size below one.
	c.values, _ = simplelru.NewLRU(math.MaxInt, func(_ K, value V) { c.stats.Bytes -= c.cost(value) })
	return c
}

// Get returns the value under key. It counts a hit, but no miss: that is
// counted when the value is added.
func (c *Cache[K, V]) Get(key K) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.get(key)
}

// Add stores a value that had to be computed.
func (c *Cache[K, V]) Add(key K, value V) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stats.Misses++
	c.values.Remove(key)
	c.values.Add(key, value)
	c.stats.Bytes += c.cost(value)
	for c.stats.Bytes > c.stats.Limit && c.values.Len() > 1 {
		c.values.RemoveOldest()
	}
}

// Load returns the value under key, calling load if there is none. Errors are
// neither kept nor shared: after a failure, the next waiter tries for itself.
func (c *Cache[K, V]) Load(key K, load func() (V, error)) (V, error) {
	value, ok := c.getOrClaim(key)
	if ok {
		return value, nil
	}
	defer c.unclaim(key)
	value, err := load()
	if err == nil {
		c.Add(key, value)
	}
	return value, err
}

// WouldEvict reports whether a value of some weight under key would push another out. It would not
// if the key has one already, or is being loaded.
func (c *Cache[K, V]) WouldEvict(key K, weight int64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.stats.Bytes+weight+overhead > c.stats.Limit && c.loading[key] == nil && !c.values.Contains(key)
}

// Clear drops every value.
func (c *Cache[K, V]) Clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.values.Purge()
}

// Stats returns the counters.
func (c *Cache[K, V]) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.stats
}

// getOrClaim returns the value, or else makes the caller the one to load it.
func (c *Cache[K, V]) getOrClaim(key K) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		value, ok := c.get(key)
		if ok {
			return value, true
		}
		done, busy := c.loading[key]
		if !busy {
			c.loading[key] = make(chan struct{})
			return value, false
		}
		c.mu.Unlock()
		<-done
		c.mu.Lock()
	}
}

func (c *Cache[K, V]) unclaim(key K) {
	c.mu.Lock()
	defer c.mu.Unlock()
	close(c.loading[key])
	delete(c.loading, key)
}

func (c *Cache[K, V]) get(key K) (V, bool) {
	value, ok := c.values.Get(key)
	if ok {
		c.stats.Hits++
	}
	return value, ok
}

func (c *Cache[K, V]) cost(value V) int64 { return int64(c.weigh(value)) + overhead }
