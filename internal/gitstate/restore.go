package gitstate

import (
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/durable"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/store"
	"vibefs/internal/store/dirtree"
)

// Restore gives the session a Git state that Save returned, after its files have
// been restored. It is safe to repeat. The session's ref does not move.
func (s *State) Restore(ctx context.Context, st *store.Store, hash store.Hash) error {
	saved, err := loadSaved(st, hash)
	if err != nil {
		return err
	}
	if err := s.restore(st, saved); err != nil {
		return err
	}
	if err := s.prepare(ctx); err != nil || s.mountPoint.Load() == nil {
		return err
	}
	// A kernel that has cached the file .git would not make Git wait for the index.
	return s.makeIndex(ctx)
}

func (s *State) restore(st *store.Store, saved *savedState) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	unlock, err := s.dir.Lock(indexFile)
	if err != nil {
		return errors.New(err.Error()) // The files are restored, so it is too late to refuse.
	}
	defer unlock()
	dir := s.dirTree(st)
	dir.TempSuffix = gitdir.TempSuffix // A git that only reads may be running, despite the lock.
	if err := dir.Restore(dirtree.Tree(saved.Files)); err != nil {
		return err
	}
	var writes errgroup.Group
	writes.Go(func() error { return s.writeCopiedRefs(st, saved.CopiedRefs) })
	writes.Go(func() error { return s.updateRecord(saved.applyTo) })
	return writes.Wait()
}

func (s *State) writeCopiedRefs(st *store.Store, hash store.Hash) error {
	copied, err := st.ReadFile(hash)
	if err != nil {
		return err
	}
	return durable.WriteFile(s.copiedRefsFile(), copied, 0o600)
}
