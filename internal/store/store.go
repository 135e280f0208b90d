// Package store keeps immutable files under the BLAKE3 hash of their content.
// Snapshots, forks and imported files of every session share it.
//
//	objects/<hash>    whole and durable
//	incoming/         put, and not yet synced; emptied when the store opens
//	loose/<sha256>    where a file that is referenced in place was last seen
//
// A writer takes [Store.Hold], puts objects, calls [Store.Sync], records their
// hashes somewhere durable, and lets go. An object enters objects/ only after
// its bytes have reached the disk, so a power loss leaves no partial one.
//
// Reference counts are never stored, and so can't drift: [Store.Collect] and
// [Store.Verify] are given [Refs] that were counted afresh from the snapshots
// and sessions.
//
// No file is served unverified. Verifying costs one fstat while a file's stat
// data is what it was when the file was last hashed.
package store

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"vibefs/internal/statcache"
)

// ErrDamaged marks a file whose content does not have the hash that it should.
var ErrDamaged = errors.New("content does not match its hash")

// Store is an open store. It is safe for concurrent use, by one process.
type Store struct {
	objects, incoming, loose string // directories

	verifier verifier
	gate     gate
	losses   atomic.Uint64

	syncing sync.Mutex // one Sync at a time; taken before mu

	mu      sync.Mutex        // guards pending, and moves out of incoming/
	pending map[Hash]struct{} // the objects in incoming/
}

// Open opens the store in dir, and creates it if need be. The hashes of the files
// that it has verified go in the given cache.
func Open(dir string, verified *statcache.Cache) (*Store, error) {
	s := &Store{
		objects:  filepath.Join(dir, "objects"),
		incoming: filepath.Join(dir, "incoming"),
		loose:    filepath.Join(dir, "loose"),
		verifier: verifier{cache: verified},
		pending:  map[Hash]struct{}{},
	}
	if err := makeDirs(dir, s.objects, s.incoming, s.loose); err != nil {
		return nil, fmt.Errorf("open the store: %w", err)
	}
	// An earlier release kept its caches of hashes here.
	for _, name := range []string{"verified", "include.memo"} {
		_ = os.Remove(filepath.Join(dir, name))
	}
	leftovers, err := os.ReadDir(s.incoming)
	for _, entry := range leftovers {
		err = errors.Join(err, os.RemoveAll(filepath.Join(s.incoming, entry.Name())))
	}
	return s, err
}

// SaveCache saves the hashes of verified files now, rather than in a moment.
func (s *Store) SaveCache() { s.verifier.cache.Save() }

// Losses changes whenever an object may have been collected, or was found
// missing or damaged. While it stays the same, what was put is still there.
func (s *Store) Losses() uint64 { return s.losses.Load() }

func (s *Store) objectPath(h Hash) string { return filepath.Join(s.objects, h.String()) }

func (s *Store) incomingPath(h Hash) string { return filepath.Join(s.incoming, h.String()) }

// Has reports whether the store has an undamaged object of that hash.
func (s *Store) Has(h Hash) bool {
	file, err := s.Open(h)
	if err == nil {
		_ = file.Close()
	}
	return err == nil
}

// Open opens an object for reading. The error is [fs.ErrNotExist] if it is
// missing, and [ErrDamaged] if its content has changed.
func (s *Store) Open(h Hash) (*os.File, error) {
	if file, err := s.openPending(h); file != nil || err != nil {
		return file, err
	}
	return s.verifier.open(s.objectPath(h), expectation{name: h.cacheName(), hash: h[:], sum: sumObject})
}

// cacheName is an object's name in the verifier's cache. It holds no path, so that
// the entry outlives a move of the repository.
func (h Hash) cacheName() string { return "object " + string(h[:]) }

func sumObject(content io.Reader, _ int64) ([]byte, error) {
	sum, err := Sum(content)
	return sum[:], err
}

// openPending returns nil if the object is not in incoming/.
func (s *Store) openPending(h Hash) (*os.File, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, ok := s.pending[h]; !ok {
		return nil, nil
	}
	return os.Open(s.incomingPath(h))
}

// ReadFile returns the whole of an object.
func (s *Store) ReadFile(h Hash) ([]byte, error) {
	file, err := s.Open(h)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	data := make([]byte, info.Size())
	_, err = io.ReadFull(file, data)
	return data, err
}
