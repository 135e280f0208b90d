package gitstate

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
	"weak"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/store"
)

const indexFile = "index"

// indexCache is what the index held when it was last read.
type indexCache struct {
	file   store.Fingerprint
	staged *stage.Staged
	// parsed is large, and is kept only until the next garbage collection. That is
	// often long enough to spare a promote its second reading.
	parsed weak.Pointer[index.Index]
}

// readStaged returns what the session's index holds. Until that is made, it holds
// the tree of head.
func (t *State) readStaged(head gitodb.OID) (*stage.Staged, error) {
	t.reading.Lock()
	defer t.reading.Unlock()
	if t.cached.staged != nil && t.cached.file != 0 && t.cached.file == t.indexFingerprint() {
		return t.cached.staged, nil
	}
	ix, written, err := t.loadIndex()
	if err != nil {
		return nil, err
	}
	if written.IsZero() {
		tree, err := t.treeOf(head)
		return stage.FromTree(tree), err
	}
	t.cached.staged = stage.FromIndex(ix, written)
	return t.cached.staged, nil
}

// readIndex returns the session's index, which the caller must not change, and the
// time at which it was written. If there is none, both are empty.
func (t *State) readIndex() (*index.Index, time.Time, error) {
	t.reading.Lock()
	defer t.reading.Unlock()
	return t.loadIndex()
}

func (t *State) loadIndex() (*index.Index, time.Time, error) {
	file, info, err := t.dir.Open(indexFile)
	if errors.Is(err, fs.ErrNotExist) {
		return &index.Index{}, time.Time{}, nil
	} else if err != nil {
		return nil, time.Time{}, err
	}
	defer file.Close()
	if fingerprint := store.FingerprintOf(info); t.cached.file != fingerprint {
		t.cached = indexCache{}
		if store.Settled(info) {
			t.cached.file = fingerprint
		}
	}
	if ix := t.cached.parsed.Value(); ix != nil {
		return ix, info.ModTime(), nil
	}
	data, err := gitdir.ReadAll(file, info.Size())
	if err != nil {
		return nil, time.Time{}, err
	}
	ix, err := t.decodeIndex(data)
	t.cached.parsed = weak.Make(ix)
	return ix, info.ModTime(), err
}

// rememberIndex spares the next reader an index that was just written. That is safe
// only if it was dated back, so that no later version can have the same times.
func (t *State) rememberIndex(ix *index.Index) {
	t.reading.Lock()
	defer t.reading.Unlock()
	info, err := os.Lstat(filepath.Join(string(t.dir), indexFile))
	if err == nil && time.Since(info.ModTime()) > store.Tick(info.ModTime()) {
		t.cached = indexCache{file: store.FingerprintOf(info), staged: stage.FromIndex(ix, info.ModTime()), parsed: weak.Make(ix)}
	}
}

// indexFingerprint is zero if there is no index.
func (t *State) indexFingerprint() store.Fingerprint {
	info, err := os.Lstat(filepath.Join(string(t.dir), indexFile))
	if err != nil {
		return 0
	}
	return store.FingerprintOf(info)
}

func (t *State) decodeIndex(data []byte) (*index.Index, error) {
	ix, err := index.Parse(data, t.repo.Format())
	if errors.Is(err, index.ErrDamaged) {
		err = fmt.Errorf("%w; delete %s, and it is made again from HEAD", err, filepath.Join(string(t.dir), indexFile))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use the Git index of session %s: %w", t.name, err)
	}
	return ix, nil
}
