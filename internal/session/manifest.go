package session

import (
	"bytes"
	"errors"
	"fmt"

	"vibefs/internal/session/internal/disk"
	"vibefs/internal/store"
)

// A manifest is this, a version in one byte, and then records as in the log.
const (
	manifestMagic   = "VIBESNAP"
	manifestVersion = 1
)

// typicalSavedSize is what a file and its name take in a manifest.
const typicalSavedSize = 100

// encodeManifest describes the changes since spawn, with every backing file as
// the store object of its hash.
func (t *tx) encodeManifest(late map[*node]content) []byte {
	e := encoder{data: append([]byte(manifestMagic), manifestVersion)}
	freeze := func(n *node) {
		st := n.state
		st.flags &^= seen
		if n.backing == Disk {
			st.asStored()
			if c, ok := late[n]; ok {
				st.content = c
			}
		}
		e.node(&st)
	}
	e.header(header{born: t.born, umask: t.umask})
	freeze(t.nodes[Root])
	walk(t.nodes[Root], "", func(dir *node, en *entry, _ string) bool {
		if dir.inPlace(en) && !en.node.has(touched|mixed) {
			return false // it was only looked into
		}
		if en.node != nil {
			freeze(en.node)
		}
		e.entry(dir.id, en)
		return true
	})
	return e.data
}

func (r *replay) include(manifest store.Hash) error {
	data, err := r.store.ReadFile(manifest)
	if err != nil {
		return fmt.Errorf("read the snapshot %s: %w", manifest, err)
	}
	data, ok := bytes.CutPrefix(data, []byte(manifestMagic))
	switch {
	case !ok || len(data) == 0:
		return fmt.Errorf("object %s is not a snapshot", manifest)
	case data[0] > manifestVersion:
		return fmt.Errorf("snapshot %s was %w", manifest, ErrNewer)
	}
	r.tree.manifest = manifest
	if len(r.tree.nodes) == 0 {
		r.tree.nodes = make(map[ID]*node, len(data)/typicalSavedSize)
	}
	return r.frame(data[1:])
}

func (s *FS) loadManifest(manifest store.Hash) error {
	r := replay{tree: &s.tree, store: s.config.Store}
	if err := r.include(manifest); err != nil {
		return err
	}
	if r.damaged {
		return fmt.Errorf("snapshot %s: %w", manifest, errMalformed)
	}
	return r.finish()
}

// OpenSnapshot opens what Capture saved, for reading. Of the config it uses only
// Repo, Store, GitLink and Log.
func OpenSnapshot(config Config, manifest store.Hash) (*FS, error) {
	s := newSession(config)
	s.readOnly = true
	if err := s.loadManifest(manifest); err != nil {
		return nil, err
	}
	return s, nil
}

// Manifest returns the snapshot that a fork's log builds on, and that the store
// must therefore keep; or the zero hash.
func (s *FS) Manifest() store.Hash {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.manifest
}

// stored returns the content that is an object of the store.
func (s *FS) stored(hash store.Hash) (content, error) {
	file, err := s.config.Store.Open(hash)
	if err != nil {
		return content{}, err
	}
	info, err := disk.Describe(file)
	return content{backing: Stored, hash: hash, size: info.Size}, errors.Join(err, file.Close())
}
