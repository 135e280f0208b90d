package lifecycle

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/layout"
)

const (
	recordFile    = "session.json"
	recordVersion = 1
	secretBytes   = 16
)

// A Record is what is known of a session without opening it. Writing it is the
// last step in making one.
type Record struct {
	ID string `json:"-"` // the name of its directory
	// Base is the commit that the session was spawned from or last rebased onto.
	Base    gitodb.OID `json:"base"`
	Created time.Time  `json:"created"`
	// Umask shapes the modes of clean files, as it would in a checkout.
	Umask uint32 `json:"umask"`
	// Secret, in hexadecimal, guards the session's NFS export.
	Secret   string `json:"secret"`
	Exported bool   `json:"exported"`
	Mount    Mount  `json:"mount,omitzero"`
	// Source is only for when the log is lost.
	Source source `json:"source,omitzero"`
}

// Mount says how a session should be mounted whenever the daemon runs.
type Mount struct {
	Transport string `json:"transport,omitempty"`
	// Point is empty for the default mount point.
	Point      string `json:"point,omitempty"`
	AllowOther bool   `json:"allow_other,omitempty"`
	// Made says that VibeFS created Point, and so removes it.
	Made bool `json:"made,omitempty"`
}

type storedRecord struct {
	Version int `json:"version"`
	Record
}

func newSecret() string {
	secret := make([]byte, secretBytes)
	rand.Read(secret)
	return hex.EncodeToString(secret)
}

func (m *Manager) recordPath(id string) string { return filepath.Join(m.layout.Meta(id), recordFile) }

func (m *Manager) readRecord(id string) (Record, error) {
	var stored storedRecord
	if err := readVersioned(m.recordPath(id), recordVersion, &stored); err != nil {
		return Record{ID: id}, err
	}
	if secret, err := hex.DecodeString(stored.Secret); err != nil || len(secret) < secretBytes || stored.Base.IsZero() {
		return Record{ID: id}, fmt.Errorf("%s is %w", m.recordPath(id), errMalformed)
	}
	stored.ID = id
	return stored.Record, nil
}

func (m *Manager) draftRecord(r Record) (*durable.TempFile, error) {
	return draftJSON(m.recordPath(r.ID), storedRecord{recordVersion, r})
}

func (m *Manager) writeRecord(r Record) error {
	return writeJSON(m.recordPath(r.ID), storedRecord{recordVersion, r})
}

// Record returns a session's record, from memory. That of a session whose
// record cannot be read has only its ID.
func (m *Manager) Record(id string) (Record, error) {
	e, err := m.table.find(id)
	if err != nil {
		return Record{}, err
	}
	record, _ := m.table.recordOf(e)
	return record, nil
}

// Update changes a session's record durably. It writes nothing if nothing changes.
func (m *Manager) Update(id string, change func(*Record)) error {
	e, err := m.table.find(id)
	if err != nil {
		return err
	}
	e.recording.Lock()
	defer e.recording.Unlock()
	if !m.table.isListed(e) {
		return noSession(id)
	}
	before, damage := m.table.recordOf(e)
	after := before
	if change(&after); after == before {
		return nil
	}
	if damage != nil {
		return damaged(id, damage)
	}
	if err := m.writeRecord(after); err != nil {
		return err
	}
	m.table.list(e, after, nil)
	return nil
}

// Records returns the record of every session, in the order of their ids.
func (m *Manager) Records() []Record {
	entries := m.table.all()
	records := make([]Record, len(entries))
	for i, e := range entries {
		records[i], _ = m.table.recordOf(e)
	}
	return records
}

// loadRecords lists a session for each id that has anything on disk.
func (m *Manager) loadRecords() error {
	for _, root := range []string{m.layout.MetaRoot(), m.layout.FilesRoot(), m.layout.GitRoot()} {
		dirs, err := os.ReadDir(root)
		if err != nil {
			return err
		}
		for _, dir := range dirs {
			if id := dir.Name(); dir.IsDir() && layout.ValidateID(id) == nil && !m.table.has(id) {
				record, damage := m.readRecord(id)
				e := m.table.ref(id)
				m.table.list(e, record, damage)
				m.table.unref(e)
			}
		}
	}
	return nil
}
