package gitstate

import (
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"
	"weak"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/statcache"
)

const indexFile = "index"

var stagingSeed = maphash.MakeSeed()

// indexCache is what the index held when it was last read.
type indexCache struct {
	file   statcache.Fingerprint
	staged *stage.Staged
	// stagingSum is the hash of the file's [index.Index.StagingSize] first bytes.
	stagingSize int
	stagingSum  uint64
	// parsed is large, and is kept only until the next garbage collection. That is
	// often long enough to spare a promote its second reading.
	parsed weak.Pointer[index.Index]
}

// readStaged returns what the session's index holds. Until that is made, it holds
// the tree of head.
func (s *State) readStaged(head gitodb.OID) (*stage.Staged, error) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	if s.cached.staged != nil && (s.cached.file != 0 && s.cached.file == s.indexFingerprint() || s.stagesTheSame()) {
		return s.cached.staged, nil
	}
	ix, written, err := s.loadIndex()
	if err != nil {
		return nil, err
	}
	if written.IsZero() {
		tree, err := s.treeOf(head)
		return stage.FromTree(tree), err
	}
	s.cached.staged = stage.FromIndex(ix, written)
	return s.cached.staged, nil
}

// stagesTheSame reports whether an index that was rewritten stages what the cached one did.
// Hashing it takes a tenth of the time that parsing does, and no memory.
func (s *State) stagesTheSame() bool {
	if s.cached.stagingSize == 0 || s.cached.staged.Racy {
		return false
	}
	file, info, err := s.dir.Open(indexFile)
	if err != nil {
		return false
	}
	defer file.Close()
	racy, size := statcache.Racy(info), int64(s.cached.stagingSize)
	var sum maphash.Hash
	sum.SetSeed(stagingSeed)
	if _, err := io.CopyN(&sum, file, size); err != nil || info.Size() < size+int64(s.repo.Format().Size()) || sum.Sum64() != s.cached.stagingSum {
		return false
	}
	s.cached.file, s.cached.parsed = 0, weak.Pointer[index.Index]{}
	if !racy {
		s.cached.file = statcache.FingerprintOf(info)
	}
	return true
}

// readIndex returns the session's index, which the caller must not change, and the
// time at which it was written. If there is none, both are empty.
func (s *State) readIndex() (*index.Index, time.Time, error) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	return s.loadIndex()
}

func (s *State) loadIndex() (*index.Index, time.Time, error) {
	file, info, err := s.dir.Open(indexFile)
	if errors.Is(err, fs.ErrNotExist) {
		return &index.Index{}, time.Time{}, nil
	} else if err != nil {
		return nil, time.Time{}, err
	}
	defer file.Close()
	if fingerprint := statcache.FingerprintOf(info); s.cached.file != fingerprint {
		s.cached = indexCache{}
		if !statcache.Racy(info) {
			s.cached.file = fingerprint
		}
	}
	if ix := s.cached.parsed.Value(); ix != nil {
		return ix, info.ModTime(), nil
	}
	data, err := gitdir.ReadAll(file, info.Size())
	if err != nil {
		return nil, time.Time{}, err
	}
	ix, err := s.decodeIndex(data)
	if s.cached.parsed = weak.Make(ix); err == nil {
		s.cached.stagingSize, s.cached.stagingSum = ix.StagingSize, maphash.Bytes(stagingSeed, data[:ix.StagingSize])
	}
	return ix, info.ModTime(), err
}

// cacheIndex caches an index that was just written. That is safe only if its mtime
// was set back, so that no later version can have the same times.
func (s *State) cacheIndex(known func(written time.Time) indexCache) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	info, err := os.Lstat(filepath.Join(string(s.dir), indexFile))
	if err == nil && time.Since(info.ModTime()) > statcache.Granularity(info.ModTime()) {
		s.cached = known(info.ModTime())
		s.cached.file = statcache.FingerprintOf(info)
	}
}

// indexFingerprint is zero if there is no index.
func (s *State) indexFingerprint() statcache.Fingerprint {
	info, err := os.Lstat(filepath.Join(string(s.dir), indexFile))
	if err != nil {
		return 0
	}
	return statcache.FingerprintOf(info)
}

// hasIndex reports whether there is an index. An empty file is none: Git rewrites its
// index without a sync, and a power loss can leave nothing of it.
func (s *State) hasIndex() bool {
	info, err := os.Lstat(filepath.Join(string(s.dir), indexFile))
	return err == nil && info.Size() > 0
}

func (s *State) decodeIndex(data []byte) (*index.Index, error) {
	ix, err := index.Parse(data, s.repo.Format())
	if errors.Is(err, index.ErrDamaged) {
		err = fmt.Errorf("%w; run `vibe check --repair` or delete %s, and it is made again from HEAD", err, filepath.Join(string(s.dir), indexFile))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use the Git index of session %s: %w", s.name, err)
	}
	return ix, nil
}
