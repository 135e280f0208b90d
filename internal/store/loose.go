package store

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/statcache"
)

// Loose is a file that is referenced where it lies. It is only ever read.
type Loose struct {
	Path   string // absolute
	SHA256 [32]byte
	Size   int64
}

// looseRecord is what the store knows of some loose content. All who refer to
// the content share it, so one relocation mends every session and snapshot.
type looseRecord struct {
	Version int    `json:"version"`
	Path    []byte `json:"path_base64"`
	Object  Hash   `json:"blake3"` // the name that a copy in the store would have
}

func (s *Store) recordPath(l Loose) string {
	return filepath.Join(s.loose, hex.EncodeToString(l.SHA256[:]))
}

func (s *Store) readRecord(l Loose) (record looseRecord, ok bool) {
	text, err := os.ReadFile(s.recordPath(l))
	return record, err == nil && json.Unmarshal(text, &record) == nil && record.Version == 1
}

// cacheName is the file's name in the verifier's cache.
func (l Loose) cacheName() string { return "loose " + l.Path }

func (l Loose) at(path string) Loose {
	l.Path = path
	return l
}

// OpenLoose opens the original if its content is unchanged, or else the place
// that it was relocated to, or else the store's copy. Open it for each read: it
// costs an fstat, and an open file would not notice a change.
func (s *Store) OpenLoose(l Loose) (*os.File, error) {
	file, err := s.openInPlace(l)
	if err == nil {
		return file, nil
	}
	if record, ok := s.readRecord(l); ok {
		if file, err := s.openInPlace(l.at(string(record.Path))); err == nil {
			return file, nil
		}
		if file, err := s.Open(record.Object); err == nil {
			return file, nil
		}
	}
	return nil, fmt.Errorf("a loose file is unavailable: %w; put the original back, or use `vibe loose relocate`", err)
}

func (s *Store) openInPlace(l Loose) (*os.File, error) {
	sum := func(content io.Reader, size int64) ([]byte, error) {
		if size != l.Size {
			return nil, nil
		}
		hasher := sha256.New()
		_, err := stream(hasher, content)
		return hasher.Sum(nil), err
	}
	return s.verifier.open(l.Path, expectation{name: l.cacheName(), hash: l.SHA256[:], sum: sum})
}

func (s *Store) inPlace(l Loose) bool {
	file, err := s.openInPlace(l)
	if err == nil {
		_ = file.Close()
	}
	return err == nil
}

// LooseState says where a loose file's content can be had.
type LooseState int

// The states of a loose file.
const (
	LooseMissing LooseState = iota // gone or changed, and the store has no copy
	LooseValid                     // in place
	LooseStored                    // gone or changed; the store's copy is served
)

func (s LooseState) String() string { return [...]string{"missing", "valid", "stored"}[s] }

// Locate returns the state of a loose file, and the path where it is or last was.
func (s *Store) Locate(l Loose) (LooseState, string) {
	if s.inPlace(l) {
		return LooseValid, l.Path
	}
	record, ok := s.readRecord(l)
	switch path := string(record.Path); {
	case !ok:
		return LooseMissing, l.Path
	case s.inPlace(l.at(path)):
		return LooseValid, path
	case s.Has(record.Object):
		return LooseStored, path
	default:
		return LooseMissing, path
	}
}

// AddLoose hashes the file at an absolute path, and copies nothing. Content
// that is known is not recorded twice: if the store has it, the result is that
// object's hash alone, and if another loose file has it, that file.
func (s *Store) AddLoose(path string) (Loose, Hash, error) {
	l, object, err := s.hashLoose(path)
	if err != nil {
		return Loose{}, Hash{}, err
	}
	if s.Has(object) {
		return Loose{}, object, nil
	}
	if record, ok := s.readRecord(l); ok && s.inPlace(l.at(string(record.Path))) {
		return l.at(string(record.Path)), Hash{}, nil
	}
	return l, Hash{}, s.writeRecord(l, object)
}

// Relocate records that l's content now lies at an absolute path. If the file
// there has other content, the error is [ErrDamaged].
func (s *Store) Relocate(l Loose, path string) (Loose, error) {
	moved, object, err := s.hashLoose(path)
	if err != nil {
		return Loose{}, err
	}
	if moved.SHA256 != l.SHA256 {
		return Loose{}, fmt.Errorf("%w: %s has SHA-256 %x, not %x", ErrDamaged, path, moved.SHA256, l.SHA256)
	}
	return moved, s.writeRecord(moved, object)
}

// hashLoose takes both hashes of a file in one pass.
func (s *Store) hashLoose(path string) (Loose, Hash, error) {
	file, before, err := fsutil.OpenRegular(path)
	if err != nil {
		return Loose{}, Hash{}, err
	}
	defer file.Close()
	racy := statcache.Racy(before)
	hasher := sha256.New()
	object, err := Sum(io.TeeReader(file, hasher))
	after, statErr := file.Stat()
	if err := errors.Join(err, statErr); err != nil {
		return Loose{}, Hash{}, err
	}
	if statcache.FingerprintOf(before) != statcache.FingerprintOf(after) {
		return Loose{}, Hash{}, fmt.Errorf("%s changed while it was read; try again when its writer is done", path)
	}
	l := Loose{Path: path, SHA256: [32]byte(hasher.Sum(nil)), Size: after.Size()}
	if !racy {
		s.verifier.remember(l.cacheName(), statcache.FingerprintOf(after), l.SHA256[:])
	}
	return l, object, nil
}

func (s *Store) writeRecord(l Loose, object Hash) error {
	text, err := json.Marshal(looseRecord{Version: 1, Path: []byte(l.Path), Object: object})
	if err != nil {
		return err
	}
	return durable.WriteFile(s.recordPath(l), text, 0o600)
}
