package lifecycle

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/gitstate/branch"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle/relocate"
	"vibefs/internal/lifecycle/salvage"
	"vibefs/internal/statedir"
)

const (
	recordFile    = "session.json"
	recordVersion = 1
	// sandboxedRecordVersion makes a release that knows no sandbox refuse the session.
	sandboxedRecordVersion = 2
	secretBytes            = 16
)

// A Record is what is known of a session without opening it. Writing it is the
// last step in making one.
type Record struct {
	ID string `json:"-"` // the name of its directory
	// Base is the commit that the session was spawned from or last rebased onto.
	Base    gitodb.OID `json:"base"`
	Created time.Time  `json:"created"`
	// Branch is zero for a session that was made detached.
	Branch branch.Branch `json:"branch,omitzero"`
	// Umask shapes the modes of clean files, as it would in a checkout.
	Umask uint32 `json:"umask"`
	// Secret, in hexadecimal, guards the session's NFS export.
	Secret   string `json:"secret"`
	Exported bool   `json:"exported"`
	Mount    Mount  `json:"mount,omitzero"`
	// Source is only for when the journal is lost.
	Source salvage.Source `json:"source,omitzero"`
	// Place is the one that paths in the session's state were last made to fit.
	Place relocate.Place `json:"place,omitzero"`
	// WorktreeConfig is that of the checkout which the session was spawned in. A session that
	// has none recorded goes by the main checkout's.
	WorktreeConfig gitcmd.WorktreeConfig `json:"worktree_config,omitempty"`
	// LinkedWorkTree is that checkout, unless it is the main one.
	LinkedWorkTree string `json:"linked_work_tree,omitempty"`
	// InPlace says that the session's views cover that checkout. See [Manager.PutInPlace].
	InPlace bool `json:"in_place,omitempty"`
	// Parent is the id of the session that it was forked from.
	Parent string `json:"parent,omitempty"`
	// Ancestors are the mount points of those that it was forked from, which its views cover.
	Ancestors []Point `json:"ancestors,omitempty"`
	// FormerPoints are those that it has left. Its forks cover them too.
	FormerPoints []Point `json:"former_points,omitempty"`
	// Port is the first of the session's ten.
	Port int `json:"port,omitempty"`
	// InMountRoot is the mount point that was reserved for the session under vibe.mountRoot.
	InMountRoot string `json:"in_mount_root,omitempty"`
	// Sandbox is set if whatever runs in the session has to be confined. See [Manager.Confine].
	Sandbox *Sandbox `json:"sandbox,omitempty"`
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

func (r Record) stored() storedRecord {
	if r.Sandbox != nil {
		return storedRecord{sandboxedRecordVersion, r}
	}
	return storedRecord{recordVersion, r}
}

func newSecret() string {
	secret := make([]byte, secretBytes)
	rand.Read(secret)
	return hex.EncodeToString(secret)
}

func recordPath(l layout.Layout, id string) string { return filepath.Join(l.Meta(id), recordFile) }

func readRecord(l layout.Layout, id string) (Record, error) {
	var stored storedRecord
	if err := statedir.ReadVersioned(recordPath(l, id), sandboxedRecordVersion, &stored); err != nil {
		return Record{ID: id, Sandbox: readSandbox(l, id)}, err
	}
	if secret, err := hex.DecodeString(stored.Secret); err != nil || len(secret) < secretBytes || stored.Base.IsZero() {
		return Record{ID: id, Sandbox: readSandbox(l, id)}, fmt.Errorf("%s is %w", recordPath(l, id), statedir.ErrMalformed)
	}
	if stored.ID = id; stored.Sandbox == nil { // A crash may have cut Confine short.
		stored.Sandbox = readSandbox(l, id)
	}
	return stored.Record, nil
}

func writeTempRecord(l layout.Layout, r Record) (*durable.TempFile, error) {
	return statedir.WriteTempJSON(recordPath(l, r.ID), r.stored())
}

func writeRecord(l layout.Layout, r Record) error {
	return statedir.WriteJSON(recordPath(l, r.ID), r.stored())
}

// remakeRecord gives a session whose record is lost a new one, with a new
// secret. How it was mounted is forgotten.
func remakeRecord(ctx context.Context, l layout.Layout, repo *gitodb.Repo, id string) (Record, error) {
	const usualUmask = 0o022
	head, headErr := repo.ResolveCommit(ctx, "HEAD")
	base, _, err := salvage.CheckedOut(ctx, repo.WithObjectDir(gitstate.ObjectsDir(l.GitDir(id))), l.GitDir(id), head)
	if err != nil {
		return Record{}, fmt.Errorf("find a base: %w", cmp.Or(headErr, err))
	}
	if path := recordPath(l, id); fsutil.Exists(path) {
		if _, err := statedir.Quarantine(l, path, "record-"+id); err != nil {
			return Record{}, err
		}
	}
	if err := errors.Join(os.MkdirAll(l.Meta(id), 0o700), durable.SyncDir(l.MetaRoot()), repo.UpdatePool()); err != nil {
		return Record{}, err
	}
	record := Record{ID: id, Base: base, Created: time.Now().UTC(), Umask: usualUmask, Secret: newSecret(), Place: relocate.PlaceOf(l, id, "")}
	record.Sandbox = readSandbox(l, id)
	return record, writeRecord(l, record)
}

// Record returns a session's record, from memory. That of a session whose
// record cannot be read has only its ID and its Sandbox.
func (m *Manager) Record(id string) (Record, error) {
	e, err := m.table.find(id)
	if err != nil {
		return Record{}, err
	}
	record, _ := m.table.recordOf(e)
	return record, nil
}

// Update changes a session's record durably. It writes nothing if nothing changes.
// Copies of a record share its slices, so change must replace one and never write to it.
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
	if change(&after); reflect.DeepEqual(after, before) {
		return nil
	}
	if damage != nil {
		return damaged(id, damage)
	}
	if err := writeRecord(m.layout, after); err != nil {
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

// CheckoutOf returns the checkout that a session was spawned in, or the main one if that is gone.
// For a bare repository that has none, it is the repository.
func (m *Manager) CheckoutOf(record Record) string {
	switch main := m.repo.MainWorkTree(); {
	case record.LinkedWorkTree != "" && fsutil.Exists(filepath.Join(record.LinkedWorkTree, ".git")):
		return record.LinkedWorkTree
	case main != "":
		return main
	}
	return m.layout.CommonDir()
}
