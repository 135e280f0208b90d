package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"vibefs/internal/fsutil"
	"vibefs/internal/statcache"
)

// saveDelay gathers the hashes of many reads into one write of the metastore,
// which no read then waits for.
const saveDelay = time.Second

// A verifier opens only files that have the hash which they should. It hashes each
// one once, and again when its stat data has changed.
type verifier struct {
	cache   *statcache.Cache
	hashing singleflight.Group // many readers of one large file hash it once
	saveDue atomic.Bool
}

// An expectation is the hash that a file should have.
type expectation struct {
	// name is the file's in the cache.
	name string
	hash []byte
	// sum returns the hash of a file of the given size. It may return nil where the size alone is wrong.
	sum func(content io.Reader, size int64) ([]byte, error)
}

// open opens the file at path. The error is [ErrDamaged] if its hash is wrong.
func (v *verifier) open(path string, want expectation) (*os.File, error) {
	file, info, err := fsutil.OpenRegular(path)
	if err != nil {
		return nil, err
	}
	hash, err := v.hash(file, info, want)
	if err == nil && !bytes.Equal(hash, want.hash) {
		err = fmt.Errorf("%s: %w", path, ErrDamaged)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func (v *verifier) hash(file *os.File, info fs.FileInfo, want expectation) ([]byte, error) {
	fingerprint := statcache.FingerprintOf(info)
	if hash := v.cache.Get(want.name, fingerprint); hash != nil {
		return hash, nil
	}
	result, err, _ := v.hashing.Do(fmt.Sprintf("%x %x %s", fingerprint, want.hash, want.name), func() (any, error) {
		racy := statcache.Racy(info)
		hash, err := want.sum(whole(file), info.Size())
		if err == nil && hash != nil && !racy {
			v.remember(want.name, fingerprint, hash)
		}
		return hash, err
	})
	hash, _ := result.([]byte)
	return hash, err
}

func (v *verifier) remember(name string, fingerprint statcache.Fingerprint, hash []byte) {
	v.cache.Put(name, fingerprint, hash)
	if !v.saveDue.Swap(true) {
		time.AfterFunc(saveDelay, func() {
			v.saveDue.Store(false)
			v.cache.Save()
		})
	}
}
