package store

import (
	"errors"
	"os"
	"path/filepath"

	"vibefs/internal/fsutil"
)

// Refs counts the references to objects and loose files. The zero value is empty.
type Refs struct {
	objects map[Hash]int
	loose   map[Loose]int
}

// Add counts one reference to an object. The zero hash is ignored.
func (r *Refs) Add(h Hash) {
	if h.IsZero() {
		return
	}
	if r.objects == nil {
		r.objects = map[Hash]int{}
	}
	r.objects[h]++
}

// AddLoose counts one reference to a loose file, which also keeps any copy
// that the store has of it.
func (r *Refs) AddLoose(l Loose) {
	if r.loose == nil {
		r.loose = map[Loose]int{}
	}
	r.loose[l]++
}

// Usage describes the store after a collection. Sizes are lengths in bytes.
type Usage struct {
	Objects      int   // that are referenced
	References   int   // to them
	StoredBytes  int64 // each object once
	LogicalBytes int64 // each object once for each reference
	FreedObjects int
	FreedBytes   int64
}

// Collect deletes the objects that nothing refers to, or with dryRun only
// measures them. It calls count once no [Store.Hold] is left, and admits none
// until it is done. If count fails, nothing is deleted.
func (s *Store) Collect(count func(*Refs) error, dryRun bool) (Usage, error) {
	defer s.gate.exclude()()
	var refs Refs
	if err := count(&refs); err != nil {
		return Usage{}, err
	}
	if !dryRun {
		s.losses.Add(1)
		if err := s.dropPending(&refs); err != nil {
			return Usage{}, err
		}
	}
	records, cacheNames := s.keepLoose(&refs)
	usage, err := s.sweep(&refs, dryRun)
	if err != nil || dryRun {
		return usage, err
	}
	for h := range refs.objects {
		cacheNames = append(cacheNames, h.cacheName())
	}
	s.verifier.cache.Retain(cacheNames)
	return usage, s.sweepRecords(records)
}

// dropPending deletes what a failed operation put and never synced. On a full
// disk, that is the space to give back first.
func (s *Store) dropPending(refs *Refs) error {
	s.syncing.Lock()
	defer s.syncing.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	for h := range s.pending {
		if refs.objects[h] > 0 {
			continue
		}
		if err := fsutil.IgnoreNotExist(os.Remove(s.incomingPath(h))); err != nil {
			return err
		}
		delete(s.pending, h)
	}
	return nil
}

// keepLoose counts the store's copies of loose files, and returns the paths of
// their records and their names in the verifier's cache.
func (s *Store) keepLoose(refs *Refs) (records map[string]bool, cacheNames []string) {
	records = map[string]bool{}
	for l := range refs.loose {
		records[s.recordPath(l)] = true
		cacheNames = append(cacheNames, l.cacheName())
		if record, ok := s.readRecord(l); ok {
			refs.Add(record.Object)
			cacheNames = append(cacheNames, l.at(string(record.Path)).cacheName())
		}
	}
	return records, cacheNames
}

func (s *Store) sweep(refs *Refs, dryRun bool) (usage Usage, err error) {
	entries, err := os.ReadDir(s.objects)
	for _, entry := range entries {
		var h Hash
		info, statErr := entry.Info()
		if statErr != nil || h.UnmarshalText([]byte(entry.Name())) != nil {
			continue // gone, or not ours
		}
		if count := refs.objects[h]; count > 0 {
			usage.Objects++
			usage.References += count
			usage.StoredBytes += info.Size()
			usage.LogicalBytes += info.Size() * int64(count)
			continue
		}
		usage.FreedObjects++
		usage.FreedBytes += info.Size()
		if !dryRun {
			err = errors.Join(err, os.RemoveAll(s.objectPath(h)))
		}
	}
	return usage, err
}

func (s *Store) sweepRecords(keep map[string]bool) error {
	entries, err := os.ReadDir(s.loose)
	for _, entry := range entries {
		if path := filepath.Join(s.loose, entry.Name()); !keep[path] {
			err = errors.Join(err, os.RemoveAll(path))
		}
	}
	return err
}
