package session

import (
	"os"

	"vibefs/internal/store"
)

// capture is the last snapshot that was taken, and when.
type capture struct {
	manifest store.Hash
	seq      uint64
	losses   uint64 // of the store, which may keep a manifest and free what it names
}

// Capture durably puts the whole state of one instant in the store, and returns
// the hash of its manifest. A file is read only if it changed since it was last
// captured. The caller has a hold on the store.
func (s *FS) Capture() (store.Hash, error) {
	if _, err := s.Scan(Quick); err != nil {
		return store.Hash{}, err
	}
	if last := s.unchangedSince(); !last.IsZero() && s.config.Store.Has(last) {
		return last, nil
	}
	taken := capture{losses: s.config.Store.Losses()}
	files, err := s.storeAhead()
	if err != nil {
		return store.Hash{}, err
	}
	var manifest []byte
	err = s.exclusively(func(t *tx) error {
		late, err := t.storeRest(files)
		if err == nil {
			manifest, taken.seq = t.encodeManifest(late), t.changes.ring.Pushed()
		}
		return err
	})
	if err != nil {
		return store.Hash{}, err
	}
	if taken.manifest, err = s.config.Store.PutBytes(manifest); err != nil {
		return store.Hash{}, err
	}
	if err := s.config.Store.Sync(); err != nil {
		return store.Hash{}, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.captured = taken
	return taken.manifest, nil
}

// unchangedSince returns the last capture's manifest, if it still holds.
func (s *FS) unchangedSince() store.Hash {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.captured.seq != s.changes.ring.Pushed() || s.captured.losses != s.config.Store.Losses() {
		return store.Hash{}
	}
	return s.captured.manifest
}

// storeAhead does most of a capture's copying while the session goes on.
func (s *FS) storeAhead() ([]digest, error) {
	files, _ := s.pickFiles(func(n *node) bool { return n.hash.IsZero() || !s.config.Store.Has(n.hash) })
	if err := s.digestFiles(files, s.config.Store.PutFile); err != nil {
		return nil, err
	}
	return files, s.config.Store.Sync()
}

// handOver captures the state within a tx, and gives the manifest to keep.
func (t *tx) handOver(files []digest, keep func(manifest store.Hash) error) error {
	late, err := t.storeRest(files)
	if err != nil {
		return err
	}
	manifest, err := t.config.Store.PutBytes(t.encodeManifest(late))
	if err != nil {
		return err
	}
	if err := t.config.Store.Sync(); err != nil {
		return err
	}
	return keep(manifest)
}

// storeRest notes the hashes of the files that were stored, and stores those
// that changed meanwhile. These are too fresh to be known by their stamp, so
// they are returned instead, as they are in the store.
func (t *tx) storeRest(files []digest) (map[*node]content, error) {
	for _, f := range files {
		if t.current(f) {
			t.edit(f.node).hash = f.hash
		} else if t.nodes[f.node.id] == f.node && f.node.backing == Disk {
			clear(t.edit(f.node).hash[:])
		}
	}
	late := map[*node]content{}
	for _, n := range t.nodes {
		if n.backing != Disk || n.orphaned() || !n.hash.IsZero() {
			continue
		}
		err := t.disk.With(t.location(n), os.O_RDONLY, func(file *os.File) error {
			hash, err := t.config.Store.PutFile(file)
			if err == nil {
				late[n], err = t.stored(hash)
			}
			return err
		})
		if err != nil {
			return nil, blame(n, err)
		}
	}
	return late, nil
}
