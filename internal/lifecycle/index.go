package lifecycle

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"vibefs/internal/fsutil"
	"vibefs/internal/metastore"
)

// condemnedFile, in the metastore's directory, has the next start replace it.
// Open sessions hold the database, so that cannot be done while they run.
const condemnedFile = "CONDEMNED"

// openIndex opens the metastore, and starts a new one if it is missing, damaged
// or foreign. Each session then finds that its rows are gone and writes them
// again, so a crash in the middle of a rebuild needs no care.
func (m *Manager) openIndex() (err error) {
	dir := m.layout.Metastore()
	remains, _ := os.ReadDir(dir)
	if fsutil.Exists(filepath.Join(dir, condemnedFile)) {
		return m.replaceIndex(metastore.ErrDamaged)
	}
	m.metastore, err = metastore.Open(dir)
	switch {
	case errors.Is(err, metastore.ErrDamaged):
		return m.replaceIndex(err)
	case err == nil && len(remains) == 0:
		if ids, _ := os.ReadDir(m.layout.MetaRoot()); len(ids) > 0 {
			m.rebuilt = true
			m.notices.Addf("the metastore was missing, and was rebuilt from the sessions' logs")
		}
	}
	return err
}

func (m *Manager) replaceIndex(damage error) error {
	var kept string
	err := step("rebuild.set-aside", func() (err error) {
		kept, err = m.setAside(m.layout.Metastore(), "metadata.db")
		return err
	})
	if err != nil {
		return fmt.Errorf("%w, and cannot be set aside: %w", damage, err)
	}
	m.rebuilt = true
	m.notices.Addf("%v; it was set aside as %s, and rebuilt from the sessions' logs", damage, kept)
	return step("rebuild.create", func() (err error) {
		m.metastore, err = metastore.Open(m.layout.Metastore())
		return err
	})
}

// verifyIndexOnDisk finds damage that the open database's caches hide.
func (m *Manager) verifyIndexOnDisk() error {
	db, err := metastore.OpenReadOnly(m.layout.Metastore())
	if err != nil {
		return err
	}
	return db.Close()
}

func (m *Manager) condemnIndex() error {
	err := os.WriteFile(filepath.Join(m.layout.Metastore(), condemnedFile), nil, 0o600)
	if errors.Is(err, syscall.ENOTDIR) { // The next start cannot miss that.
		return nil
	}
	return err
}

// FlushIndex writes the rows that open sessions still owe the metastore.
func (m *Manager) FlushIndex() (err error) {
	for _, e := range m.table.all() {
		e.opening.Lock()
		if e.session != nil {
			err = errors.Join(err, e.session.Files.FlushIndex())
		}
		e.opening.Unlock()
	}
	return err
}

// reindex has every session write its rows now, rather than when it is next used.
func (m *Manager) reindex(ctx context.Context) {
	for _, record := range m.Records() {
		s, err := m.Get(ctx, record.ID)
		if err == nil {
			err = step("rebuild.index", s.Files.FlushIndex)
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
