package lifecycle

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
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

func (w *Manager) recordPath(id string) string { return filepath.Join(w.layout.Meta(id), recordFile) }

func (w *Manager) readRecord(id string) (Record, error) {
	var stored storedRecord
	if err := readVersioned(w.recordPath(id), recordVersion, &stored); err != nil {
		return Record{ID: id}, err
	}
	if secret, err := hex.DecodeString(stored.Secret); err != nil || len(secret) < secretBytes || stored.Base.IsZero() {
		return Record{ID: id}, fmt.Errorf("%s is %w", w.recordPath(id), errMalformed)
	}
	stored.ID = id
	return stored.Record, nil
}

func (w *Manager) draftRecord(r Record) (*durable.TempFile, error) {
	return draftJSON(w.recordPath(r.ID), storedRecord{recordVersion, r})
}

func (w *Manager) writeRecord(r Record) error {
	return writeJSON(w.recordPath(r.ID), storedRecord{recordVersion, r})
}

// Record returns a session's record, from memory. That of a session whose
// record cannot be read has only its ID.
func (w *Manager) Record(id string) (Record, error) {
	sl, err := w.find(id)
	if err != nil {
		return Record{}, err
	}
	record, _ := w.recordOf(sl)
	return record, nil
}

// Records returns the record of every session, in the order of their ids.
func (w *Manager) Records() []Record {
	w.mu.RLock()
	defer w.mu.RUnlock()
	records := make([]Record, 0, len(w.slots))
	for _, sl := range w.slots {
		if sl.listed {
			records = append(records, sl.record)
		}
	}
	slices.SortFunc(records, func(a, b Record) int { return strings.Compare(a.ID, b.ID) })
	return records
}

// Update changes a session's record durably. It writes nothing if nothing changes.
func (w *Manager) Update(id string, change func(*Record)) error {
	sl, err := w.find(id)
	if err != nil {
		return err
	}
	sl.recording.Lock()
	defer sl.recording.Unlock()
	if !w.isListed(sl) {
		return noSession(id)
	}
	before, damage := w.recordOf(sl)
	after := before
	if change(&after); after == before {
		return nil
	}
	if damage != nil {
		return damaged(id, damage)
	}
	if err := w.writeRecord(after); err != nil {
		return err
	}
	w.list(sl, after, nil)
	return nil
}
