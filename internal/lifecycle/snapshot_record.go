package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
)

const snapshotVersion = 1

type storedSnapshot struct {
	Version int `json:"version"`
	Snapshot
}

func validateSnapshotName(name string) error {
	if fault := layout.NameFault(name); fault != "" {
		return refusal.Usagef("%q cannot name a snapshot: %s", name, fault)
	}
	return nil
}

func (m *Manager) hasSnapshot(id, name string) bool {
	return fsutil.Exists(m.layout.Snapshot(id, name))
}

func (m *Manager) checkNewSnapshotName(id, name string) error {
	if err := validateSnapshotName(name); err != nil || !m.hasSnapshot(id, name) {
		return err
	}
	return refusal.Errorf("%s already has a snapshot %s; choose another name, or first run `vibe snapshot %[1]s %[2]s --delete`", id, name)
}

// freeSnapshotName numbers stem one higher than any snapshot that has it.
func (m *Manager) freeSnapshotName(id, stem string) string {
	names, _ := m.layout.SnapshotNames(id)
	var highest uint64
	for _, name := range names {
		if number, ok := strings.CutPrefix(name, stem+"-"); ok {
			if n, err := strconv.ParseUint(number, 10, 32); err == nil {
				highest = max(highest, n)
			}
		}
	}
	for {
		highest++
		if name := fmt.Sprintf("%s-%d", stem, highest); !m.hasSnapshot(id, name) {
			return name
		}
	}
}

// writeSnapshot makes a snapshot exist, once the objects that it names are durable.
func (m *Manager) writeSnapshot(id string, snapshot Snapshot) error {
	if err := durable.Step("snapshot.sync-store"); err != nil {
		return err
	}
	if err := m.store.Sync(); err != nil {
		return err
	}
	if err := durable.Step("snapshot.write-record"); err != nil {
		return err
	}
	if err := errors.Join(os.MkdirAll(m.layout.Snapshots(id), 0o700), durable.SyncDir(m.layout.Meta(id))); err != nil {
		return err
	}
	return writeJSON(m.layout.Snapshot(id, snapshot.Name), storedSnapshot{snapshotVersion, snapshot})
}

// requireSnapshot explains why a session has no snapshot of that name, if so.
func (m *Manager) requireSnapshot(id, name string) error {
	if _, err := m.Record(id); err != nil {
		return err
	}
	if err := validateSnapshotName(name); err != nil || m.hasSnapshot(id, name) {
		return err
	}
	return fmt.Errorf("%s has no snapshot %s; `vibe snapshot %[1]s --list` lists them", id, name)
}

func (m *Manager) findSnapshot(id, name string) (Snapshot, error) {
	if err := m.requireSnapshot(id, name); err != nil {
		return Snapshot{}, err
	}
	return m.readSnapshot(id, name)
}

func (m *Manager) readSnapshot(id, name string) (Snapshot, error) {
	var stored storedSnapshot
	err := readVersioned(m.layout.Snapshot(id, name), snapshotVersion, &stored)
	if err == nil && (stored.Files.IsZero() || stored.Git.IsZero() || stored.Base.IsZero()) {
		err = fmt.Errorf("%s is %w", m.layout.Snapshot(id, name), errMalformed)
	}
	if err != nil {
		return Snapshot{}, unreadableSnapshot(id, name, err)
	}
	stored.Name = name
	return stored.Snapshot, nil
}

func unreadableSnapshot(id, name string, cause error) error {
	return fmt.Errorf("snapshot %s of %s cannot be read: %w; `vibe snapshot %[2]s %[1]s --delete` gives it up", name, id, cause)
}

// Snapshots lists a session's snapshots, oldest first, and says why any others
// cannot be read.
func (m *Manager) Snapshots(id string) (snapshots []Snapshot, unreadable []error, err error) {
	if _, err := m.Record(id); err != nil {
		return nil, nil, err
	}
	names, err := m.layout.SnapshotNames(id)
	for _, name := range names {
		switch snapshot, err := m.readSnapshot(id, name); {
		case err == nil:
			snapshots = append(snapshots, snapshot)
		case !errors.Is(err, fs.ErrNotExist): // else deleted just now
			unreadable = append(unreadable, err)
		}
	}
	slices.SortStableFunc(snapshots, func(a, b Snapshot) int { return a.Created.Compare(b.Created) })
	return snapshots, unreadable, err
}

// DeleteSnapshot forgets a snapshot, even a damaged one. Its objects stay until
// the next collection.
func (m *Manager) DeleteSnapshot(ctx context.Context, id, name string) error {
	return m.exclusive(ctx, id, func(*Session) error {
		if err := m.requireSnapshot(id, name); err != nil {
			return err
		}
		if err := durable.Step("snapshot.delete-record"); err != nil {
			return err
		}
		if err := os.Remove(m.layout.Snapshot(id, name)); err != nil {
			return err
		}
		return durable.SyncDir(m.layout.Snapshots(id))
	})
}
