package store

import (
	"io/fs"
	"os"

	"vibefs/internal/statcache"
)

// An Opener opens a regular file for reading, as [fsutil.OpenRegular] does.
type Opener func(name string) (*os.File, fs.FileInfo, error)

// CachedHash returns the hash that [Store.PutCached] found for a file when it last
// had the stat data in info, or zero.
func CachedHash(cache *statcache.Cache, name string, info fs.FileInfo) (h Hash) {
	copy(h[:], cache.Get(name, statcache.FingerprintOf(info)))
	return h
}

// PutCached is [Store.PutFile] for a file outside the store, which had the stat data
// in info a moment ago. It is not even opened if the cache knows its hash, and the
// store has that object.
func (s *Store) PutCached(cache *statcache.Cache, name string, info fs.FileInfo, open Opener) (Hash, error) {
	if h := CachedHash(cache, name, info); !h.IsZero() && s.Has(h) {
		return h, nil
	}
	file, info, err := open(name)
	if err != nil {
		return Hash{}, err
	}
	defer file.Close()
	racy := statcache.Racy(info)
	h, err := s.PutFile(file)
	if err == nil && !racy {
		cache.Put(name, statcache.FingerprintOf(info), h[:])
	}
	return h, err
}
