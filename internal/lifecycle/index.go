package lifecycle

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"vibefs/internal/metastore"
)

// condemnedFile, in the metastore's directory, has the next start replace it.
// Open sessions hold the database, so that cannot be done while they run.
const condemnedFile = "CONDEMNED"

// openIndex opens the metastore, and starts a new one if it is missing, damaged
// or foreign. Each session then finds that its rows are gone and writes them
// again, so a crash in the middle of a rebuild needs no care.
func (w *Manager) openIndex() (err error) {
	dir := w.layout.Metastore()
	remains, _ := os.ReadDir(dir)
	if exists(filepath.Join(dir, condemnedFile)) {
		return w.replaceIndex(metastore.ErrDamaged)
	}
	w.index, err = metastore.Open(dir)
	switch {
	case errors.Is(err, metastore.ErrDamaged):
		return w.replaceIndex(err)
	case err == nil && len(remains) == 0:
		if ids, _ := os.ReadDir(w.layout.MetaRoot()); len(ids) > 0 {
			w.rebuilt = true
			w.notify("the metastore was missing, and was rebuilt from the sessions' logs")
		}
	}
	return err
}

func (w *Manager) replaceIndex(damage error) error {
	var kept string
	err := step("rebuild.set-aside", func() (err error) {
		kept, err = w.setAside(w.layout.Metastore(), "metadata.db")
		return err
	})
	if err != nil {
		return fmt.Errorf("%w, and cannot be set aside: %w", damage, err)
	}
	w.rebuilt = true
	w.notify("%v; it was set aside as %s, and rebuilt from the sessions' logs", damage, kept)
	return step("rebuild.create", func() (err error) {
		w.index, err = metastore.Open(w.layout.Metastore())
		return err
	})
}

// verifyIndexOnDisk finds damage that the open database's caches hide.
func (w *Manager) verifyIndexOnDisk() error {
	db, err := metastore.OpenReadOnly(w.layout.Metastore())
	if err != nil {
		return err
	}
	return db.Close()
}

func (w *Manager) condemnIndex() error {
	err := os.WriteFile(filepath.Join(w.layout.Metastore(), condemnedFile), nil, 0o600)
	if errors.Is(err, syscall.ENOTDIR) { // The next start cannot miss that.
		return nil
	}
	return err
}

// FlushIndex writes the rows that open sessions still owe the metastore.
func (w *Manager) FlushIndex() (err error) {
	for _, sl := range w.allSlots() {
		sl.opening.Lock()
		if sl.session != nil {
			err = errors.Join(err, sl.session.Files.FlushIndex())
		}
		sl.opening.Unlock()
	}
	return err
}

// reindex has every session write its rows now, rather than when it is next used.
func (w *Manager) reindex(ctx context.Context) {
	for _, record := range w.Records() {
		s, err := w.Get(ctx, record.ID)
		if err == nil {
			err = step("rebuild.index", s.Files.FlushIndex)
		}
		if err != nil {
			w.notify("%v", err)
		}
	}
}

// HandleKey is for signing file handles. It changes when the metastore is
// rebuilt, which makes every older handle stale.
func (w *Manager) HandleKey() [sha256.Size]byte {
	return sha256.Sum256(fmt.Appendf(nil, "vibefs handle key %d", w.index.Epoch()))
}
