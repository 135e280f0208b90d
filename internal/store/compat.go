package store

import (
	"bytes"
	"encoding/binary"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"vibefs/internal/statcache"

	"github.com/zeebo/blake3"
)

// memoRecordSize is that of a memoKey and a hash in a memo's file.
const memoRecordSize = len(memoKey{}) + len(Hash{})

// A Memo remembers the hashes of files outside the store, so that one which is
// unchanged is put again without being read. It is safe for concurrent use.
// Its file is a cache: losing it only costs time.
type Memo struct {
	store *Store
	path  string
	known map[memoKey]Hash // as loaded

	mu   sync.Mutex // guards used
	used map[memoKey]Hash
}

// memoKey stands for a path with a fingerprint.
type memoKey [16]byte

func keyOf(path string, info fs.FileInfo) memoKey {
	sum := blake3.Sum256(binary.LittleEndian.AppendUint64([]byte(path), uint64(FingerprintOf(info))))
	return memoKey(sum[:])
}

// Memo loads the memo that was saved at path, or starts an empty one.
func (s *Store) Memo(path string) *Memo {
	m := &Memo{store: s, path: path, known: map[memoKey]Hash{}, used: map[memoKey]Hash{}}
	data, _ := os.ReadFile(path)
	end := len(data) - len(Hash{})
	if end < 0 || end%memoRecordSize != 0 || blake3.Sum256(data[:end]) != Hash(data[end:]) {
		return m
	}
	for record := range slices.Chunk(data[:end], memoRecordSize) {
		m.known[memoKey(record)] = Hash(record[len(memoKey{}):])
	}
	return m
}

// Recall returns the hash that the file had when it last looked like info.
func (m *Memo) Recall(path string, info fs.FileInfo) (Hash, bool) {
	key := keyOf(path, info)
	h, ok := m.known[key]
	if ok {
		m.keep(key, h)
	}
	return h, ok
}

// Put is [Store.PutFile] for the regular file at path, which looked like info
// a moment ago.
func (m *Memo) Put(path string, info fs.FileInfo) (Hash, error) {
	return m.PutVia(path, info, func() (*os.File, fs.FileInfo, error) { return OpenRegular(path) })
}

// PutVia is Put for a file that the caller has its own way to open.
func (m *Memo) PutVia(path string, info fs.FileInfo, open func() (*os.File, fs.FileInfo, error)) (Hash, error) {
	if h, ok := m.Recall(path, info); ok && m.store.Has(h) {
		return h, nil
	}
	file, info, err := open()
	if err != nil {
		return Hash{}, err
	}
	defer file.Close()
	settled := Settled(info)
	h, err := m.store.PutFile(file)
	if err == nil && settled {
		m.keep(keyOf(path, info), h)
	}
	return h, err
}

func (m *Memo) keep(key memoKey, h Hash) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.used[key] = h
}

// Save replaces the memo's file with what was used since it was loaded. A
// checksum ends the file, so that a torn one is never believed.
func (m *Memo) Save() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if maps.Equal(m.known, m.used) {
		return
	}
	var data bytes.Buffer
	for key, h := range m.used {
		data.Write(key[:])
		data.Write(h[:])
	}
	sum := blake3.Sum256(data.Bytes())
	_ = os.WriteFile(m.path, append(data.Bytes(), sum[:]...), 0o600)
}

// Fingerprint is statcache's.
type Fingerprint = statcache.Fingerprint

// FingerprintOf is statcache's.
func FingerprintOf(info fs.FileInfo) Fingerprint { return statcache.FingerprintOf(info) }

// Settled is the opposite of statcache.Racy.
func Settled(info fs.FileInfo) bool { return !statcache.Racy(info) }

// Tick is statcache.Granularity.
func Tick(times ...time.Time) time.Duration { return statcache.Granularity(times...) }
