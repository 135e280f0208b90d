package store

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"vibefs/internal/durable"
	"vibefs/internal/statcache"
)

// manyFiles is the count from which flushing the whole disk, with everybody
// else's writes, is quicker than flushing each file.
const manyFiles = 128

// Sync makes every object that was put before the call durable.
func (s *Store) Sync() error {
	s.syncing.Lock()
	defer s.syncing.Unlock()
	s.mu.Lock()
	batch := slices.Collect(maps.Keys(s.pending))
	s.mu.Unlock()
	if len(batch) == 0 {
		return nil
	}
	paths := make([]string, len(batch))
	for i, h := range batch {
		paths[i] = s.incomingPath(h)
	}
	if err := SyncMany(paths); err != nil {
		return err
	}
	var err error
	for _, h := range batch {
		if err = s.publish(h); err != nil {
			break
		}
	}
	return errors.Join(err, durable.SyncDir(s.objects))
}

// SyncMany syncs any number of files and directories of one disk.
func SyncMany(paths []string) error {
	if len(paths) >= manyFiles {
		return SyncDisk(filepath.Dir(paths[0]))
	}
	return durable.SyncAll(paths...)
}

func (s *Store) publish(h Hash) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	path := s.objectPath(h)
	if err := os.Rename(s.incomingPath(h), path); err != nil {
		return err
	}
	delete(s.pending, h)
	info, err := os.Lstat(path)
	if err == nil {
		s.verifier.remember(h.cacheName(), statcache.FingerprintOf(info), h[:]) // Nothing writes an object, so it is never racy.
	}
	return err
}

// makeDirs durably creates the directories below top that are missing.
func makeDirs(top string, dirs ...string) error {
	made := false
	for _, dir := range dirs {
		if info, err := os.Stat(dir); err == nil && info.IsDir() {
			continue
		}
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return err
		}
		made = true
	}
	if !made {
		return nil
	}
	return durable.SyncAll(top, filepath.Dir(top))
}
