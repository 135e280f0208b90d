package gitstate

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/durable"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/store"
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
	current, err := s.removeUnsaved(s.memo(st), saved)
	if err != nil {
		return err
	}
	var writes errgroup.Group
	writes.SetLimit(durable.Parallelism)
	for _, file := range saved.Files {
		if !current[file.Name] {
			writes.Go(func() error { return s.writeSaved(st, file, false) })
		}
	}
	writes.Go(func() error { return s.writeCopiedRefs(st, saved.CopiedRefs) })
	writes.Go(func() error { return s.updateRecord(saved.applyTo) })
	if err := writes.Wait(); err != nil {
		return err
	}
	// A file's name is synced with it, but not a removal or a new directory.
	dirs := []string{".", "objects"}
	for _, file := range saved.Files {
		if file.Hash.IsZero() {
			dirs = append(dirs, string(file.Name))
		}
	}
	return s.dir.SyncDirs(dirs)
}

func (s *State) writeCopiedRefs(st *store.Store, hash store.Hash) error {
	copied, err := st.ReadFile(hash)
	if err != nil {
		return err
	}
	return durable.WriteFile(s.copiedRefsFile(), copied, 0o600)
}

// removeUnsaved deletes what s lacks, except objects, which do no harm. It returns
// the names that are already as s has them.
func (s *State) removeUnsaved(memo *store.Memo, saved *savedState) (current map[rawPath]bool, err error) {
	current = map[rawPath]bool{}
	var unsaved []string
	err = s.dir.Walk(".", func(name string, info fs.FileInfo) error {
		file, found := saved.find(name)
		switch hash, _ := memo.Recall(filepath.Join(string(s.dir), name), info); {
		case found && file.Hash.IsZero() == info.IsDir():
			current[file.Name] = hash == file.Hash && file.Mtime == 0 && (info.IsDir() || info.Mode().Perm() == file.Perm)
		case !isObject(name) && !gitdir.Derived(name):
			unsaved = append(unsaved, name)
		}
		return nil
	})
	for _, name := range unsaved {
		err = errors.Join(err, s.dir.Remove(name))
	}
	return current, err
}

func (s *State) writeSaved(st *store.Store, file savedFile, volatile bool) error {
	if file.Hash.IsZero() {
		return s.dir.Mkdir(string(file.Name))
	}
	content, err := st.Open(file.Hash)
	if err != nil {
		return err
	}
	defer content.Close()
	write := gitdir.File{Content: content, Perm: file.Perm, NoSync: volatile}
	if file.Mtime != 0 {
		write.Mtime = time.Unix(0, file.Mtime)
	}
	return s.dir.Replace(string(file.Name), write)
}
