// Package artifacts keeps a session's build directories, such as node_modules, on
// local disk, for when the way in which the session is served is too slow for them.
//
// The session then has a symbolic link in place of each. What lies behind the
// links is still part of the session: snapshots save it, and a fork gets a copy.
package artifacts

import (
	"context"

	"vibefs/internal/fsutil"
	"vibefs/internal/layout"
	"vibefs/internal/metastore"
	"vibefs/internal/statcache"
	"vibefs/internal/store"
	"vibefs/internal/store/dirtree"
)

// A Dir is the directory on local disk that holds one session's build directories.
type Dir struct {
	path  string
	store *store.Store
	// hashes loads the cache of its files' hashes, which is not kept in memory between uses.
	hashes func() *statcache.Cache
}

// Of returns the Dir of a session. It need not exist.
func Of(l layout.Layout, st *store.Store, db *metastore.DB, id string) Dir {
	return Dir{path: l.Artifacts(id), store: st, hashes: func() *statcache.Cache { return db.HashCache(id, "artifacts") }}
}

func (d Dir) onDisk() dirtree.Dir {
	return dirtree.Dir{Path: d.path, Store: d.store, Cache: d.hashes()}
}

// Exists reports whether the session has anything on local disk.
func (d Dir) Exists() bool { return fsutil.Exists(d.path) }

// Capture puts the directory in the store, unsynced. The caller has a hold on the store.
func (d Dir) Capture(ctx context.Context) (store.Hash, error) {
	dir := d.onDisk()
	tree, err := dir.Capture(ctx)
	if err != nil {
		return store.Hash{}, err
	}
	dir.Cache.Prune()
	return tree.Put(d.store)
}

// Restore takes the directory from one state that Capture saved to another. It leaves
// alone what was written since the first, and returns those paths. former is where the
// directory was when the second was saved.
func (d Dir) Restore(from, to store.Hash, former string) (newer []string, err error) {
	old, wanted, err := d.load(from, to, former)
	if err != nil {
		return nil, err
	}
	return d.onDisk().Update(old, wanted)
}

// Changed reports whether anything but a Restore to the state to has changed the
// directory since it was saved as from. The caller has a hold on the store.
func (d Dir) Changed(ctx context.Context, from, to store.Hash, former string) (bool, error) {
	old, wanted, err := d.load(from, to, former)
	if err != nil {
		return false, err
	}
	dir := d.onDisk()
	now, err := dir.Capture(ctx)
	return err == nil && len(dir.Changes(now, old, wanted)) > 0, err
}

func (d Dir) load(from, to store.Hash, former string) (old, wanted dirtree.Tree, err error) {
	if old, err = dirtree.Load(d.store, from); err == nil {
		wanted, err = dirtree.Load(d.store, to)
	}
	return old, d.retarget(wanted, former), err
}
