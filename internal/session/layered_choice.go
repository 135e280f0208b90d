package session

import (
	"errors"
	"slices"
)

// A writeLimit bounds the writes that bring a layer to a session's state.
type writeLimit struct{ count, bytes int64 }

var (
	// nearLimit is how far a session may be from another's layer. Up to there, copying the
	// difference is cheaper than filling a page cache of its own.
	nearLimit = writeLimit{count: 500, bytes: 16 << 20}
	// ownLimit is how far it may be from the state that it began with.
	ownLimit = writeLimit{count: 5000, bytes: 64 << 20}
	noLimit  = writeLimit{count: 1 << 62, bytes: 1 << 62}

	errOverLimit = errors.New("too many writes")
)

// chooseLayer returns the lower layer for a session that is not layered: the one that it
// began as if others are on that, or else a near one that they are on. A session that has
// left those far behind gets a snapshot of itself.
func (fs *FS) chooseLayer() (layerSpec, error) {
	if _, err := fs.Scan(Quick); err != nil {
		return layerSpec{}, err
	}
	own := layerSpec{Seed: fs.ownSeed(), Checkout: fs.config.Repo.CheckoutKey()}
	open := fs.config.Layers.specs()
	if !slices.Contains(open, own) && own.Snapshot.IsZero() {
		for _, spec := range open {
			sameButForTree := spec
			if sameButForTree.Tree = own.Tree; sameButForTree == own && fs.within(nearLimit, spec.Seed) {
				return spec, nil
			}
		}
	}
	if fs.within(ownLimit, own.Seed) {
		return own, nil
	}
	manifest, err := fs.Capture()
	own.Seed = Seed{Snapshot: manifest}
	return own, err
}

func (fs *FS) ownSeed() Seed {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	if !fs.manifest.IsZero() {
		return Seed{Snapshot: fs.manifest}
	}
	return Seed{Tree: fs.nodes[Root].place.Root, Umask: fs.umask, Time: fs.spawnTime}
}

// within reports whether few enough writes lead from a seed to the session.
func (fs *FS) within(limit writeLimit, seed Seed) bool {
	lower, err := openSeed(fs.config, seed)
	if err == nil {
		_, err = fs.writesOver(lower, limit)
	}
	return err == nil
}

// openSeed opens a seed for reading, in memory only.
func openSeed(config Config, seed Seed) (*FS, error) {
	if !seed.Snapshot.IsZero() {
		return OpenSnapshot(config, seed.Snapshot)
	}
	fs := newFS(config)
	fs.readOnly = true
	fs.putRoot(seed)
	return fs, nil
}
