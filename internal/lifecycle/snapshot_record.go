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

func (w *Manager) hasSnapshot(id, name string) bool { return exists(w.layout.Snapshot(id, name)) }

func (w *Manager) checkNewSnapshotName(id, name string) error {
	if err := validateSnapshotName(name); err != nil || !w.hasSnapshot(id, name) {
		return err
	}
	return refusal.Errorf("%s already has a snapshot %s; choose another name, or first run `vibe snapshot %[1]s %[2]s --delete`", id, name)
}

// freeSnapshotName numbers stem one higher than any snapshot that has it.
func (w *Manager) freeSnapshotName(id, stem string) string {
	names, _ := w.layout.SnapshotNames(id)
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
		if name := fmt.Sprintf("%s-%d", stem, highest); !w.hasSnapshot(id, name) {
			return name
		}
	}
}

// writeSnapshot makes a snapshot exist, once the objects that it names are durable.
func (w *Manager) writeSnapshot(id string, snapshot Snapshot) error {
	if err := durable.Step("snapshot.sync-store"); err != nil {
		return err
	}
	if err := w.store.Sync(); err != nil {
		return err
	}
	if err := durable.Step("snapshot.write-record"); err != nil {
		return err
	}
	if err := errors.Join(os.MkdirAll(w.layout.Snapshots(id), 0o700), durable.SyncDir(w.layout.Meta(id))); err != nil {
		return err
	}
	return writeJSON(w.layout.Snapshot(id, snapshot.Name), storedSnapshot{snapshotVersion, snapshot})
}

// requireSnapshot explains why a session has no snapshot of that name, if so.
func (w *Manager) requireSnapshot(id, name string) error {
	if _, err := w.Record(id); err != nil {
		return err
	}
	if err := validateSnapshotName(name); err != nil || w.hasSnapshot(id, name) {
		return err
	}
	return fmt.Errorf("%s has no snapshot %s; `vibe snapshot %[1]s --list` lists them", id, name)
}

func (w *Manager) findSnapshot(id, name string) (Snapshot, error) {
	if err := w.requireSnapshot(id, name); err != nil {
		return Snapshot{}, err
	}
	return w.readSnapshot(id, name)
}

func (w *Manager) readSnapshot(id, name string) (Snapshot, error) {
	var stored storedSnapshot
	err := readVersioned(w.layout.Snapshot(id, name), snapshotVersion, &stored)
	if err == nil && (stored.Files.IsZero() || stored.Git.IsZero() || stored.Base.IsZero()) {
		err = fmt.Errorf("%s is %w", w.layout.Snapshot(id, name), errMalformed)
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
func (w *Manager) Snapshots(id string) (snapshots []Snapshot, unreadable []error, err error) {
	if _, err := w.Record(id); err != nil {
		return nil, nil, err
	}
	names, err := w.layout.SnapshotNames(id)
	for _, name := range names {
		switch snapshot, err := w.readSnapshot(id, name); {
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
func (w *Manager) DeleteSnapshot(ctx context.Context, id, name string) error {
	return w.exclusive(ctx, id, func(*Session) error {
		if err := w.requireSnapshot(id, name); err != nil {
			return err
		}
		if err := durable.Step("snapshot.delete-record"); err != nil {
			return err
		}
		if err := os.Remove(w.layout.Snapshot(id, name)); err != nil {
			return err
		}
		return durable.SyncDir(w.layout.Snapshots(id))
	})
}
