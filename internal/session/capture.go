package session

import (
	"errors"
	"os"
	"time"

	"vibefs/internal/store"
)

// captureMemo lets Capture return its last result if nothing has changed since.
type captureMemo struct {
	manifest store.Hash
	seq      uint64 // the position in the change ring
	losses   uint64 // Store.Losses: the store may keep a manifest but lose objects that it names
}

// Capture durably puts the whole state of one instant in the store, and returns the
// hash of its manifest. A file is read only if it changed since it was last
// captured. The caller must keep the store from collecting garbage meanwhile.
func (fs *FS) Capture() (manifest store.Hash, err error) {
	err = retryIfFileGone(func() (err error) {
		manifest, err = fs.capture()
		return err
	})
	return manifest, err
}

// retryIfFileGone repeats what reads all files of a layered session, where a program can
// delete or rename one after the fold.
func retryIfFileGone(read func() error) error {
	for try, began := 1, time.Now(); ; try++ {
		if err := read(); !errors.Is(err, errFileGone) {
			return err
		}
		if time.Since(began) > settleTime && try > 3 {
			return ErrUnsettled
		}
	}
}

func (fs *FS) capture() (store.Hash, error) {
	if _, err := fs.scan(Quick, foldAll); err != nil {
		return store.Hash{}, err
	}
	if last := fs.reusableManifest(); !last.IsZero() && fs.config.Store.Has(last) {
		return last, nil
	}
	memo := captureMemo{losses: fs.config.Store.Losses()}
	jobs, err := fs.storeFiles()
	if err != nil {
		return store.Hash{}, err
	}
	var manifest []byte
	err = fs.updateExclusive(func(t *tx) error {
		storedLate, err := t.storeRemaining(jobs)
		if err == nil {
			manifest, memo.seq = t.encodeManifest(storedLate), t.changes.ring.Pushed()
		}
		return err
	})
	if err != nil {
		return store.Hash{}, err
	}
	if memo.manifest, err = fs.config.Store.PutBytes(manifest); err != nil {
		return store.Hash{}, err
	}
	if err := fs.config.Store.Sync(); err != nil {
		return store.Hash{}, err
	}
	fs.mu.Lock()
	defer fs.mu.Unlock()
	fs.lastCapture = memo
	return memo.manifest, nil
}

// reusableManifest returns the last capture's manifest if it is still valid, and
// otherwise the zero hash.
func (fs *FS) reusableManifest() store.Hash {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	if fs.lastCapture.seq != fs.changes.ring.Pushed() || fs.lastCapture.losses != fs.config.Store.Losses() {
		return store.Hash{}
	}
	return fs.lastCapture.manifest
}

// storeFiles copies to the store the backing files that it lacks. This is most of a
// capture's work, and blocks no writer.
func (fs *FS) storeFiles() ([]hashJob, error) {
	jobs, _ := fs.newHashJobs(func(n *node) bool { return n.hash.IsZero() || !fs.config.Store.Has(n.hash) })
	if err := fs.runHashJobs(jobs, fs.config.Store.PutFile); err != nil {
		return nil, err
	}
	return jobs, fs.config.Store.Sync()
}

// captureReplaced finishes a capture inside the tx that is about to replace the
// captured state, and passes the manifest to keep.
func (t *tx) captureReplaced(jobs []hashJob, keep func(manifest store.Hash) error) error {
	storedLate, err := t.storeRemaining(jobs)
	if err != nil {
		return err
	}
	manifest, err := t.config.Store.PutBytes(t.encodeManifest(storedLate))
	if err != nil {
		return err
	}
	if err := t.config.Store.Sync(); err != nil {
		return err
	}
	return keep(manifest)
}

// storeRemaining records the hashes that storeFiles found, and stores the files that
// were written since. Those are racily clean: another write might leave their stat
// data the same. So their hashes are not recorded in the nodes, but returned, as
// Stored content for the manifest.
func (t *tx) storeRemaining(jobs []hashJob) (map[*node]content, error) {
	for _, job := range jobs {
		if t.hashIsCurrent(job) {
			t.edit(job.node).hash = job.hash
		} else if t.nodes[job.node.id] == job.node && job.node.backing == Disk {
			clear(t.edit(job.node).hash[:])
		}
	}
	storedLate := map[*node]content{}
	for _, n := range t.nodes {
		if n.backing != Disk || n.orphaned() || !n.hash.IsZero() {
			continue
		}
		file, err := t.openBackingFile(n, os.O_RDONLY)
		if isGone(err) {
			return nil, errFileGone
		}
		if err != nil {
			return nil, err
		}
		hash, err := t.config.Store.PutFile(file)
		if err = errors.Join(err, file.Close()); err == nil {
			storedLate[n], err = t.storedContent(hash)
		}
		if err != nil {
			return nil, nodeError(n, err)
		}
	}
	return storedLate, nil
}
