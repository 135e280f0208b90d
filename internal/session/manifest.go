package session

import (
	"bytes"
	"errors"
	"fmt"

	"vibefs/internal/session/internal/disk"
	"vibefs/internal/store"
)

// A manifest is a snapshot of the tree, kept in the store. It consists of the magic
// string, a version byte, and records in the journal's encoding.
const (
	manifestMagic   = "VIBESNAP"
	manifestVersion = 1
)

// typicalManifestEntrySize estimates the bytes of a node and its name.
const typicalManifestEntrySize = 100

// encodeManifest encodes the changes since spawn. Each backing file appears as
// Stored content: by its entry in storedLate, or else by its node's hash.
func (t *tx) encodeManifest(storedLate map[*node]content) []byte {
	e := encoder{data: append([]byte(manifestMagic), manifestVersion)}
	encodeNode := func(n *node) {
		st := n.state
		st.flags &^= visited
		if n.backing == Disk {
			st.convertToStored()
			if c, ok := storedLate[n]; ok {
				st.content = c
			}
		}
		e.node(&st)
	}
	e.header(header{spawnTime: t.spawnTime, umask: t.umask})
	encodeNode(t.nodes[Root])
	walk(t.nodes[Root], "", func(dir *node, en *entry, _ string) bool {
		if dir.inPlace(en) && !en.node.has(touched|subtreeTouched) {
			return false // materialized by a visit, but unchanged
		}
		if en.node != nil {
			encodeNode(en.node)
		}
		e.entry(dir.id, en)
		return true
	})
	return e.data
}

// include replays the records of a manifest.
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
		r.tree.nodes = make(map[ID]*node, len(data)/typicalManifestEntrySize)
	}
	return r.frame(data[1:])
}

func (fs *FS) loadManifest(manifest store.Hash) error {
	r := replay{tree: &fs.tree, store: fs.config.Store}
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
	fs := newFS(config)
	fs.readOnly = true
	if err := fs.loadManifest(manifest); err != nil {
		return nil, err
	}
	return fs, nil
}

// Manifest returns the manifest that a fork's journal refers to, and that the store
// must therefore keep. It is zero if there is none.
func (fs *FS) Manifest() store.Hash {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	return fs.manifest
}

// storedContent returns the content for an object of the store.
func (fs *FS) storedContent(hash store.Hash) (content, error) {
	file, err := fs.config.Store.Open(hash)
	if err != nil {
		return content{}, err
	}
	info, err := disk.Fstat(file)
	return content{backing: Stored, hash: hash, size: info.Size}, errors.Join(err, file.Close())
}
