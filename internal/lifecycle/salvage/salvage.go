// Package salvage opens a session's files whatever a crash or a bad disk has done
// to them, and keeps a note of what was lost until someone has seen it.
//
// Without its journal, a session still has three things: the files in its
// directory, the commit that it has checked out, and the [Source] from which it
// last got files that only the store has. Salvage puts those together.
package salvage

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/layout"
	"vibefs/internal/session"
)

// A Session is what is known of a session before it is opened.
type Session struct {
	Layout layout.Layout
	// Config opens its files. Its Repo also sees the session's own objects.
	Config session.Config
	// Base, Umask and Source are from its record.
	Base   gitodb.OID
	Umask  uint32
	Source Source
	// Notify tells the user of a loss.
	Notify func(format string, args ...any)
}

func (s Session) id() string { return s.Config.Name }

// Open opens the session's files, and salvages them if the journal is lost.
func (s Session) Open(ctx context.Context) (*session.FS, error) {
	s.Config.OnDamage = s.noteDamagedJournal
	if err := errors.Join(s.Config.Repo.DropTornObjects(), s.dropTornIndex()); err != nil {
		s.Config.Log.Warn("cannot clear what a power loss left in Git's directory", "session", s.id(), "error", err)
	}
	files, err := session.Open(s.Config)
	if errors.Is(err, session.ErrJournalLost) {
		files, err = s.begin(ctx)
	}
	if err != nil {
		return nil, err
	}
	if err := s.finish(ctx, files); err != nil {
		return nil, errors.Join(err, files.Close())
	}
	return files, nil
}

// begin starts a new journal. Every file in the session's directory is kept, over
// the commit that it has checked out. Where a file was deleted or moved, the
// commit's version comes back, so both are there.
func (s Session) begin(ctx context.Context) (*session.FS, error) {
	tree, err := s.checkedOutTree(ctx)
	if err != nil {
		return nil, err
	}
	err = s.noteLoss("its log was lost; its changed files are kept, " +
		"but deletions, moves, modes and links since its last commit may be undone")
	if err == nil {
		err = durable.WriteFile(s.markerPath(), nil, 0o600)
	}
	if err != nil {
		return nil, err
	}
	return session.Salvage(s.Config, session.Seed{Tree: tree, Umask: s.Umask})
}

// markerPath names a file that exists while the new journal may still lack files.
func (s Session) markerPath() string { return filepath.Join(s.Layout.Meta(s.id()), "salvaging") }

// finish completes a salvage that has just begun, or one that a crash cut short.
func (s Session) finish(ctx context.Context, files *session.FS) error {
	if !fsutil.Exists(s.markerPath()) {
		return nil
	}
	tree, err := s.checkedOutTree(ctx)
	if err != nil {
		return err
	}
	if err := s.recoverFromSource(files, tree); err != nil {
		return err
	}
	return durable.RemoveAll(s.markerPath())
}

// dropTornIndex removes an empty index, so that it is made again from HEAD. Git
// rewrites its index without a sync, even in `git status`, and a power loss can
// leave nothing of it.
func (s Session) dropTornIndex() error {
	path := filepath.Join(s.Layout.GitDir(s.id()), "index")
	if info, err := os.Lstat(path); err == nil && info.Size() == 0 {
		return os.Remove(path)
	}
	return nil
}

func (s Session) checkedOutTree(ctx context.Context) (gitodb.OID, error) {
	_, tree, err := CheckedOut(ctx, s.Config.Repo, s.Layout.GitDir(s.id()), s.Base)
	return tree, err
}

// CheckedOut returns the HEAD of a session's Git directory if that can be read, and
// else fallback. The commit is kept alive from then on. The repo must see the
// session's own objects.
func CheckedOut(ctx context.Context, repo *gitodb.Repo, gitDir string, fallback gitodb.OID) (commit, tree gitodb.OID, err error) {
	head, _ := gitdir.Dir(gitDir).Head() // Zero if it cannot be read.
	for _, commit := range []gitodb.OID{head.Commit, fallback} {
		var c gitodb.Commit
		if c, err = repo.Commit(commit); err == nil {
			return commit, c.Tree, repo.CopyToRepository(ctx, commit)
		}
	}
	return commit, tree, err
}
