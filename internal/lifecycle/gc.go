package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"vibefs/internal/layout"
	"vibefs/internal/store"
)

// A Collection is what Collect freed, or would free. Sizes are in bytes.
type Collection struct {
	// Store describes the content-addressed store afterwards.
	Store store.Usage
	// GitBytes were Git objects that only sessions kept alive.
	GitBytes int64
	// LeftoverBytes belonged to sessions that no longer exist.
	LeftoverBytes int64
	// AsideBytes are set aside, and are never collected.
	AsideBytes int64
	// Warnings name the parts that had to be skipped.
	Warnings []string
}

// Collect frees what no session needs, while sessions go on working. It never
// touches a session or a snapshot. A part that fails does not stop the others.
func (m *Manager) Collect(ctx context.Context, dryRun bool) Collection {
	c := Collection{AsideBytes: diskUsage(m.layout.Aside())}
	note := func(part string, err error) {
		if err != nil {
			c.Warnings = append(c.Warnings, fmt.Sprintf("could not collect %s: %v", part, err))
		}
	}
	var err error
	c.LeftoverBytes, err = m.collectLeftovers(dryRun)
	note("what closed sessions left", err)
	c.Store, err = m.collectStore(ctx, dryRun)
	note("the store", err)
	c.GitBytes, err = m.collectGit(ctx, dryRun)
	note("Git's objects", err)
	return c
}

func (m *Manager) collectGit(ctx context.Context, dryRun bool) (freed int64, err error) {
	released := false
	err = m.ifNoSessions(func() error {
		released, freed = true, unsharedUsage(m.repo.Pool())
		if dryRun {
			return nil
		}
		return m.repo.Release()
	})
	if released {
		return freed, err
	}
	return m.repo.Prune(ctx, dryRun)
}

func (m *Manager) collectLeftovers(dryRun bool) (freed int64, err error) {
	ids, err := m.metastore.Sessions()
	for _, root := range []string{m.layout.ArtifactsRoot(), m.layout.MountsRoot()} {
		entries, _ := os.ReadDir(root) // Neither exists before its first use.
		for _, entry := range entries {
			ids = append(ids, entry.Name())
		}
	}
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		if layout.ValidateID(id) == nil && m.isUnused(id) {
			bytes, sweepErr := m.sweep(id, dryRun)
			freed, err = freed+bytes, errors.Join(err, sweepErr)
		}
	}
	return freed, err
}

// sweep deletes what is kept under an id that no session has.
func (m *Manager) sweep(id string, dryRun bool) (freed int64, err error) {
	_, unlock := m.table.lockOperation(id)
	defer unlock()
	if m.table.has(id) {
		return 0, nil
	}
	if freed = diskUsage(m.layout.Artifacts(id)); dryRun {
		return freed, nil
	}
	_ = os.Remove(m.layout.MountPoint(id)) // It stays unless it is empty and bare.
	return freed, errors.Join(removeTree(m.layout.Artifacts(id)), m.metastore.DropSession(id))
}

// collectStore frees the objects that no session or snapshot uses. It frees
// none while any of those can't be read, since it can't tell what that needs.
func (m *Manager) collectStore(ctx context.Context, dryRun bool) (store.Usage, error) {
	return m.store.Collect(func(refs *store.Refs) error {
		err := errors.Join(m.allUses(ctx, func(u use) { u.countIn(refs) })...)
		for _, record := range m.Records() {
			refs.Add(record.Source.Files) // Check does not ask for it: no session reads it.
		}
		if err == nil && !dryRun {
			err = m.syncSessions(ctx)
		}
		if err != nil {
			return fmt.Errorf("nothing in the store was freed: %w", err)
		}
		return nil
	}, dryRun)
}

// syncSessions makes durable the changes by which sessions let go of objects.
// Otherwise a power loss could bring back a file whose content was freed.
func (m *Manager) syncSessions(ctx context.Context) error {
	for _, record := range m.Records() {
		s, err := m.Get(ctx, record.ID)
		if err == nil {
			err = s.Files.SyncAll()
		}
		if _, gone := m.Record(record.ID); err != nil && gone == nil {
			return err
		}
	}
	return nil
}
