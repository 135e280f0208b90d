package gitstate

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/store"
)

// Fork durably gives a new session a Git state that Save returned for another.
//
// Nobody can see the session yet, and a crash rolls it back. So, unlike Restore,
// it writes all files first, and then syncs them together.
func Fork(ctx context.Context, c Config, st *store.Store, hash store.Hash) (*State, error) {
	s, err := loadSaved(st, hash)
	if err != nil {
		return nil, err
	}
	t := newState(c)
	written, err := t.unpack(st, s)
	if err != nil {
		return nil, err
	}
	// This may replace info/exclude, and so comes before the sync.
	if err := t.prepare(ctx); err != nil {
		return nil, err
	}
	if err := store.SyncMany(written); err != nil {
		return nil, err
	}
	return t, nil
}

// unpack writes a saved state where there is none, and returns the files and
// directories that it changed.
func (t *State) unpack(st *store.Store, s *saved) (written []string, err error) {
	r := firstRecord(s.Base)
	s.applyTo(r)
	copied, err := st.ReadFile(s.CopiedRefs)
	if err != nil {
		return nil, err
	}
	if err := os.Mkdir(string(t.dir), 0o755); err != nil {
		return nil, err
	}
	var writes errgroup.Group
	writes.SetLimit(runtime.GOMAXPROCS(0))
	writes.Go(func() error { return t.createRecord(r) })
	writes.Go(func() error { return os.WriteFile(t.copiedRefsFile(), copied, 0o600) })
	changed := map[string]bool{t.recordFile(): true, t.copiedRefsFile(): true, t.meta: true, filepath.Dir(string(t.dir)): true, string(t.dir): true}
	for _, file := range s.Files {
		writes.Go(func() error { return t.writeSaved(st, file, true) })
		// The directories of objects are not among the saved files.
		for name := string(file.Name); name != "."; name = filepath.Dir(name) {
			changed[filepath.Join(string(t.dir), name)] = true
		}
	}
	return slices.Sorted(maps.Keys(changed)), writes.Wait()
}
