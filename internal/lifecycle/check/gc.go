package check

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"vibefs/internal/fsutil"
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
	// QuarantinedBytes are never collected.
	QuarantinedBytes int64
	// Warnings name the parts that had to be skipped.
	Warnings []string
}

// Roots is what keeps objects alive, besides the sessions' files and snapshots.
type Roots interface {
	// SourceListings returns the lists of files from which sessions would be
	// salvaged. They are kept, though what they name is not.
	SourceListings() []store.Hash
	// IfNoSessions calls do if there is no session and none is being made, and
	// holds new ones back meanwhile.
	IfNoSessions(do func() error) error
}

// Collect frees what no session needs, while sessions go on working. It never
// touches a session or a snapshot. A part that fails does not stop the others.
func Collect(ctx context.Context, st State, roots Roots, dryRun bool) Collection {
	c := Collection{QuarantinedBytes: fsutil.DiskUsage(st.Layout.Quarantine())}
	note := func(part string, err error) {
		if err != nil {
			c.Warnings = append(c.Warnings, fmt.Sprintf("could not collect %s: %v", part, err))
		}
	}
	var err error
	c.LeftoverBytes, err = st.collectLeftovers(dryRun)
	note("what closed sessions left", err)
	c.Store, err = CollectStore(ctx, st, roots, dryRun)
	note("the store", err)
	c.GitBytes, err = st.collectGit(ctx, roots, dryRun)
	note("Git's objects", err)
	return c
}

func (st State) collectGit(ctx context.Context, roots Roots, dryRun bool) (freed int64, err error) {
	released := false
	err = roots.IfNoSessions(func() error {
		released, freed = true, fsutil.UnsharedUsage(st.Repo.PoolDir())
		if dryRun {
			return nil
		}
		return st.Repo.RemovePool()
	})
	if released {
		return freed, err
	}
	return st.Repo.Prune(ctx, dryRun)
}

func (st State) collectLeftovers(dryRun bool) (freed int64, err error) {
	ids, err := st.Metastore.Sessions()
	for _, root := range []string{st.Layout.ArtifactsRoot(), st.Layout.MountsRoot()} {
		entries, _ := os.ReadDir(root) // Neither exists before its first use.
		for _, entry := range entries {
			ids = append(ids, entry.Name())
		}
	}
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		if layout.ValidateID(id) == nil && st.isUnused(id) {
			bytes, removeErr := st.removeLeftovers(id, dryRun)
			freed, err = freed+bytes, errors.Join(err, removeErr)
		}
	}
	return freed, err
}

// removeLeftovers deletes what is kept under an id that no session has.
func (st State) removeLeftovers(id string, dryRun bool) (freed int64, err error) {
	defer st.Sessions.Lock(id)()
	if st.Sessions.Exists(id) {
		return 0, nil
	}
	if freed = fsutil.DiskUsage(st.Layout.Artifacts(id)); dryRun {
		return freed, nil
	}
	_ = os.Remove(st.Layout.MountPoint(id)) // This fails, rightly, if it holds files or a mount.
	return freed, errors.Join(fsutil.RemoveAll(st.Layout.Artifacts(id)), st.Metastore.DropSession(id))
}

// CollectStore frees the objects that no session or snapshot uses. It frees
// none while any of those can't be read, since it can't tell what that needs.
func CollectStore(ctx context.Context, st State, roots Roots, dryRun bool) (store.Usage, error) {
	return st.Store.Collect(func(refs *store.Refs) error {
		err := errors.Join(st.walkReferences(ctx, func(r reference) {
			if refs.Add(r.Object); r.Loose.Path != "" {
				refs.AddLoose(r.Loose)
			}
		})...)
		for _, listing := range roots.SourceListings() {
			refs.Add(listing) // Run does not verify these: no session reads them.
		}
		if err == nil && !dryRun {
			err = st.syncSessions(ctx)
		}
		if err != nil {
			return fmt.Errorf("nothing in the store was freed: %w", err)
		}
		return nil
	}, dryRun)
}

// syncSessions makes durable the changes by which sessions let go of objects.
// Otherwise a power loss could bring back a file whose content was freed.
func (st State) syncSessions(ctx context.Context) error {
	for _, id := range st.Sessions.IDs() {
		s, err := st.Sessions.Open(ctx, id)
		if err == nil {
			err = s.Files.SyncAll()
		}
		if err != nil && st.Sessions.Exists(id) {
			return err
		}
	}
	return nil
}
