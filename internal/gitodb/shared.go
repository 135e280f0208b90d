package gitodb

import (
	"cmp"
	"context"
	"log/slog"
	"path/filepath"

	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb/internal/cache"
	"vibefs/internal/gitodb/internal/objects"
)

const defaultCacheBytes = 256 << 20

// CacheStats describes the use of one cache.
type CacheStats = cache.Stats

// shared is what a repository has in common with its submodules: the caches, which
// have one budget of memory, and what Close stops.
type shared struct {
	// lifetime ends at Close. It bounds the work that file system calls start,
	// which have no context of their own.
	lifetime context.Context
	stop     context.CancelFunc
	log      *slog.Logger
	tempDir  string
	// findSandbox is that of the [Options].
	findSandbox func(path string) string

	objectCaches *objects.Caches
	trees        *cache.Cache[OID, *directory]
	listings     *cache.Cache[listingKey, *Listing]
	withCRLF     *cache.Cache[gitfilter.CRLFKey, []byte]
}

func newShared(options Options) *shared {
	sixteenth := cmp.Or(options.CacheBytes, defaultCacheBytes) / 16
	s := &shared{
		log:     cmp.Or(options.Log, slog.New(slog.DiscardHandler)),
		tempDir: filepath.Join(options.Dir, "tmp"),
		trees:   cache.New[OID]("trees", 2*sixteenth, (*directory).weight),
		// A listing keeps its tree alive, so it is charged for it, although that
		// is mostly the same memory.
		listings: cache.New[listingKey]("listings", 3*sixteenth, (*Listing).weight),
		withCRLF: cache.New[gitfilter.CRLFKey]("line endings", sixteenth, func(data []byte) int { return cap(data) }),
	}
	s.findSandbox = options.FindSandbox
	s.objectCaches = objects.NewCaches(10*sixteenth, s.tempDir)
	s.lifetime, s.stop = context.WithCancel(context.Background())
	return s
}

// Stats returns the counters of every cache.
func (r *Repo) Stats() []CacheStats {
	return append([]CacheStats{r.listings.Stats(), r.trees.Stats(), r.withCRLF.Stats()}, r.objectCaches.Stats()...)
}

func (s *shared) clearCaches() {
	s.listings.Clear()
	s.trees.Clear()
	s.withCRLF.Clear()
	s.objectCaches.Clear()
}
