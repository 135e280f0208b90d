package snapshot

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
	"vibefs/internal/statedir"
	"vibefs/internal/store"
)

const recordVersion = 1

// A Catalog is the snapshot records of one session. The caller sees to it that
// the session exists, and that only one change is made at a time.
type Catalog struct {
	layout layout.Layout
	id     string
}

// CatalogOf returns the Catalog of a session.
func CatalogOf(l layout.Layout, id string) Catalog { return Catalog{layout: l, id: id} }

func (c Catalog) path(name string) string { return c.layout.Snapshot(c.id, name) }

type record struct {
	Version int `json:"version"`
	Snapshot
}

func validateName(name string) error {
	if fault := layout.NameFault(name); fault != "" {
		return refusal.Usagef("%q cannot name a snapshot: %s", name, fault)
	}
	return nil
}

// Has reports whether there is a record of that name, readable or not.
func (c Catalog) Has(name string) bool {
	return fsutil.Exists(c.path(name))
}

// CheckNewName returns an error unless name is valid and free.
func (c Catalog) CheckNewName(name string) error {
	if err := validateName(name); err != nil || !c.Has(name) {
		return err
	}
	return refusal.Errorf("%s already has a snapshot %s; choose another name, or first run `%s`", c.id, name, advice.Command("snapshot --delete", c.id, name))
}

// FreeName numbers stem one higher than any snapshot that has it.
func (c Catalog) FreeName(stem string) string {
	names, _ := c.layout.SnapshotNames(c.id)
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
		if name := fmt.Sprintf("%s-%d", stem, highest); !c.Has(name) {
			return name
		}
	}
}

// Write makes a snapshot exist, once the objects that it names are durable.
func (c Catalog) Write(st *store.Store, snapshot Snapshot) error {
	if err := durable.Step("snapshot.sync-store"); err != nil {
		return err
	}
	if err := st.Sync(); err != nil {
		return err
	}
	if err := durable.Step("snapshot.write-record"); err != nil {
		return err
	}
	if err := errors.Join(os.MkdirAll(c.layout.Snapshots(c.id), 0o700), durable.SyncDir(c.layout.Meta(c.id))); err != nil {
		return err
	}
	return statedir.WriteJSON(c.path(snapshot.Name), record{recordVersion, snapshot})
}

// require explains why a session has no snapshot of that name, if so.
func (c Catalog) require(name string) error {
	if err := validateName(name); err != nil || c.Has(name) {
		return err
	}
	return fmt.Errorf("%s has no snapshot %s; `%s` lists them", c.id, name, advice.Command("snapshot --list", c.id))
}

// Find reads the snapshot that a user has named.
func (c Catalog) Find(name string) (Snapshot, error) {
	if err := c.require(name); err != nil {
		return Snapshot{}, err
	}
	return c.read(name)
}

func (c Catalog) read(name string) (Snapshot, error) {
	var stored record
	err := statedir.ReadVersioned(c.path(name), recordVersion, &stored)
	if err == nil && (stored.Files.IsZero() || stored.Git.IsZero() || stored.Base.IsZero()) {
		err = fmt.Errorf("%s is %w", c.path(name), statedir.ErrMalformed)
	}
	if err != nil {
		return Snapshot{}, c.Unreadable(name, err)
	}
	stored.Name = name
	return stored.Snapshot, nil
}

// Unreadable is the error of a snapshot whose record or objects cannot be read.
func (c Catalog) Unreadable(name string, cause error) error {
	return fmt.Errorf("snapshot %s of %s cannot be read: %w; `%s` gives it up", name, c.id, cause, advice.Command("snapshot --delete", c.id, name))
}

// List returns a session's snapshots, oldest first, and says why any others
// cannot be read.
func (c Catalog) List() (snapshots []Snapshot, unreadable []error, err error) {
	names, err := c.layout.SnapshotNames(c.id)
	for _, name := range names {
		switch snapshot, err := c.read(name); {
		case err == nil:
			snapshots = append(snapshots, snapshot)
		case !errors.Is(err, fs.ErrNotExist): // else deleted just now
			unreadable = append(unreadable, err)
		}
	}
	slices.SortStableFunc(snapshots, func(a, b Snapshot) int { return a.Created.Compare(b.Created) })
	return snapshots, unreadable, err
}

// Delete removes a snapshot's record, even a damaged one.
func (c Catalog) Delete(name string) error {
	if err := c.require(name); err != nil {
		return err
	}
	if err := durable.Step("snapshot.delete-record"); err != nil {
		return err
	}
	if err := os.Remove(c.path(name)); err != nil {
		return err
	}
	return durable.SyncDir(c.layout.Snapshots(c.id))
}
