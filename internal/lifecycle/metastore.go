package lifecycle

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/metastore"
	"vibefs/internal/statedir"
)

// discardMarker names a file in the metastore's directory that has the next start
// replace the database. That cannot be done sooner, because open sessions hold it.
const discardMarker = "CONDEMNED"

// openMetastore opens the metastore, and starts a new one if it is missing, damaged
// or foreign. Each session then finds that its rows are gone and writes them
// again, so a crash in the middle of a rebuild needs no care.
func (m *Manager) openMetastore() (err error) {
	dir := m.layout.Metastore()
	remains, _ := os.ReadDir(dir)
	if fsutil.Exists(filepath.Join(dir, discardMarker)) {
		return m.replaceMetastore(metastore.ErrDamaged)
	}
	m.metastore, err = metastore.Open(dir)
	switch {
	case errors.Is(err, metastore.ErrDamaged):
		return m.replaceMetastore(err)
	case err == nil && len(remains) == 0:
		if ids, _ := os.ReadDir(m.layout.MetaRoot()); len(ids) > 0 {
			m.rebuilt = true
			m.notices.Addf("the metastore was missing, and was rebuilt from the sessions' logs")
		}
	}
	return err
}

func (m *Manager) replaceMetastore(damage error) error {
	var kept string
	err := durable.Do("rebuild.set-aside", func() (err error) {
		kept, err = statedir.Quarantine(m.layout, m.layout.Metastore(), "metadata.db")
		return err
	})
	if err != nil {
		return fmt.Errorf("%w, and cannot be set aside: %w", damage, err)
	}
	m.rebuilt = true
	m.notices.Addf("%v; it was set aside as %s, and rebuilt from the sessions' logs", damage, kept)
	return durable.Do("rebuild.create", func() (err error) {
		m.metastore, err = metastore.Open(m.layout.Metastore())
		return err
	})
}

// verifyMetastore finds damage that the open database's caches hide.
func verifyMetastore(dir string) error {
	db, err := metastore.OpenReadOnly(dir)
	if err != nil {
		return err
	}
	return db.Close()
}

// discardMetastore has the next start rebuild the metastore.
func discardMetastore(dir string) error {
	err := os.WriteFile(filepath.Join(dir, discardMarker), nil, 0o600)
	if errors.Is(err, syscall.ENOTDIR) { // A file in its place has the same effect.
		return nil
	}
	return err
}

// FlushMetastore writes the rows that open sessions have not yet written, and the
// store's hashes.
func (m *Manager) FlushMetastore() (err error) {
	m.store.SaveCache()
	for _, e := range m.table.all() {
		e.opening.Lock()
		if e.session != nil {
			err = errors.Join(err, e.session.Files.FlushMetastore())
		}
		e.opening.Unlock()
	}
	return err
}

// rebuildRows has every session write its rows now, rather than when it is next used.
func (m *Manager) rebuildRows(ctx context.Context) {
	for _, record := range m.Records() {
		s, err := m.Get(ctx, record.ID)
		if err == nil {
			err = durable.Do("rebuild.index", s.Files.FlushMetastore)
		}
		if err != nil {
			m.notices.Addf("%v", err)
		}
	}
}

// HandleKey is for signing file handles. It changes only if inode ids could be
// given twice, which makes every older handle stale.
func (m *Manager) HandleKey() [sha256.Size]byte {
	return sha256.Sum256(fmt.Appendf(nil, "vibefs handle key %d", m.metastore.Generation()))
}
