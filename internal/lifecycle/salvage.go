package lifecycle

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/session"
)

// salvage opens a session whose log is lost. Every file in its directory is
// kept, over the commit that it has checked out. Where a file was deleted or
// moved, the commit's version comes back, so both are there.
func (m *Manager) salvage(ctx context.Context, record Record, config session.Config) (*session.FS, error) {
	_, tree, err := m.checkedOut(ctx, record.ID, record.Base)
	if err != nil {
		return nil, err
	}
	err = m.noteLoss(record.ID, "its log was lost; its changed files are kept, "+
		"but deletions, moves, modes and links since its last commit may be undone")
	if err == nil {
		err = durable.WriteFile(m.salvagingPath(record.ID), nil, 0o600)
	}
	if err != nil {
		return nil, err
	}
	return session.Salvage(config, session.Seed{Tree: tree, Umask: record.Umask})
}

// A file of this name says that a session's new log may still lack files.
func (m *Manager) salvagingPath(id string) string {
	return filepath.Join(m.layout.Meta(id), "salvaging")
}

// finishSalvage completes a salvage of this start, or of one that crashed.
func (m *Manager) finishSalvage(ctx context.Context, s *Session, record Record) error {
	if !fsutil.Exists(m.salvagingPath(s.ID)) {
		return nil
	}
	_, tree, err := m.checkedOut(ctx, s.ID, record.Base)
	if err != nil {
		return err
	}
	if err := m.reclaim(s, record.Source, tree); err != nil {
		return err
	}
	return removeDurably(m.salvagingPath(s.ID))
}

// dropTornIndex removes an empty index, so that it is made again from HEAD. Git
// rewrites its index without a sync, even in `git status`, and a power loss can
// leave nothing of it.
func (m *Manager) dropTornIndex(id string) error {
	path := filepath.Join(m.layout.GitDir(id), "index")
	if info, err := os.Lstat(path); err == nil && info.Size() == 0 {
		return os.Remove(path)
	}
	return nil
}

// checkedOut returns the session's own HEAD if that can be read, and else
// fallback. The commit is kept alive from then on.
func (m *Manager) checkedOut(ctx context.Context, id string, fallback gitodb.OID) (commit, tree gitodb.OID, err error) {
	repo := m.repo.With(gitstate.ObjectsDir(m.layout.GitDir(id)))
	head, _ := gitdir.Dir(m.layout.GitDir(id)).Head() // Zero if it cannot be read.
	for _, commit := range []gitodb.OID{head.Commit, fallback} {
		var c gitodb.Commit
		if c, err = repo.Commit(commit); err == nil {
			return commit, c.Tree, repo.Adopt(ctx, commit)
		}
	}
	return commit, tree, err
}

// remakeRecord gives a session whose record is lost a new one, with a new
// secret. How it was mounted is forgotten.
func (m *Manager) remakeRecord(ctx context.Context, e *entry) error {
	const usualUmask = 0o022
	e.recording.Lock()
	defer e.recording.Unlock()
	head, headErr := m.repo.ResolveCommit(ctx, "HEAD")
	base, _, err := m.checkedOut(ctx, e.id, head)
	if err != nil {
		return fmt.Errorf("find a base: %w", cmp.Or(headErr, err))
	}
	if path := m.recordPath(e.id); fsutil.Exists(path) {
		if _, err := m.setAside(path, "record-"+e.id); err != nil {
			return err
		}
	}
	if err := errors.Join(os.MkdirAll(m.layout.Meta(e.id), 0o700), durable.SyncDir(m.layout.MetaRoot()), m.repo.Retain()); err != nil {
		return err
	}
	record := Record{ID: e.id, Base: base, Created: time.Now().UTC(), Umask: usualUmask, Secret: newSecret()}
	if err := m.writeRecord(record); err != nil {
		return err
	}
	m.table.list(e, record, nil)
	return nil
}
