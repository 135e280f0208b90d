package gitstate

import (
	"context"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitstate/branch"
	"vibefs/internal/store"
	"vibefs/internal/store/dirtree"
)

// Fork durably gives a new session a Git state that Save returned for another, whose
// branch is parent.
//
// Nobody can see the session yet, and a crash rolls it back. So, unlike Restore,
// it writes all files first, and then syncs them together.
func Fork(ctx context.Context, c Config, st *store.Store, hash store.Hash, parent branch.Branch) (*State, error) {
	saved, err := loadSaved(st, hash)
	if err != nil {
		return nil, err
	}
	s := newState(c)
	written, err := s.unpack(st, saved)
	if err != nil {
		return nil, err
	}
	switched, err := s.leaveParentBranch(parent)
	if err != nil {
		return nil, err
	}
	// This may replace info/exclude, and so comes before the sync.
	if err := s.prepare(ctx); err != nil {
		return nil, err
	}
	written = slices.DeleteFunc(written, func(path string) bool { return len(switched) > 0 && !fsutil.Exists(path) })
	if err := store.SyncMany(append(written, switched...)); err != nil {
		return nil, err
	}
	return s, nil
}

// unpack writes a saved state where there is none, and returns the files and
// directories that it changed.
func (s *State) unpack(st *store.Store, saved *savedState) (written []string, err error) {
	r := firstRecord(saved.Base)
	saved.applyTo(r)
	copied, err := st.ReadFile(saved.CopiedRefs)
	if err != nil {
		return nil, err
	}
	if err := os.Mkdir(string(s.dir), 0o755); err != nil {
		return nil, err
	}
	var writes errgroup.Group
	writes.Go(func() error { return s.createRecord(r) })
	writes.Go(func() error { return os.WriteFile(s.copiedRefsFile(), copied, 0o600) })
	writes.Go(func() error { return s.dirTree(st).RestoreUnsynced(dirtree.Tree(saved.Files)) })
	written = []string{filepath.Dir(string(s.dir)), string(s.dir), s.meta, s.recordFile(), s.copiedRefsFile()}
	for _, e := range saved.Files {
		written = append(written, filepath.Join(string(s.dir), e.Path))
	}
	return written, writes.Wait()
}
