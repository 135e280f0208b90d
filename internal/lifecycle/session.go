package lifecycle

import (
	"context"
	"errors"
	"io/fs"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// A Session is a session that is open.
type Session struct {
	ID    string
	Files *session.FS
	Git   *gitstate.State

	// repo also sees the session's own objects.
	repo *gitodb.Repo
	// offloaded is the last capture that offloadBulk saw. The operating lock guards it.
	offloaded store.Hash
}

// Get returns a session, and opens it if this is its first use. It is the same
// value until the session is removed.
func (w *Manager) Get(ctx context.Context, id string) (*Session, error) {
	sl, err := w.find(id)
	if err != nil {
		return nil, err
	}
	sl.opening.Lock()
	defer sl.opening.Unlock()
	if !w.isListed(sl) {
		return nil, noSession(id)
	}
	if sl.session != nil {
		return sl.session, nil
	}
	record, err := w.recordOf(sl)
	if err == nil {
		sl.session, err = w.open(context.WithoutCancel(ctx), record)
	}
	if err != nil {
		return nil, damaged(id, err)
	}
	if w.options.OnOpen != nil {
		w.options.OnOpen(id, sl.session.Files)
	}
	return sl.session, nil
}

func (w *Manager) open(ctx context.Context, record Record) (_ *Session, err error) {
	s, config := w.blankSession(record.ID)
	config.OnDamage = func() { w.noteDamagedLog(record.ID) }
	if err := errors.Join(s.repo.DropTornObjects(), w.dropTornIndex(record.ID)); err != nil {
		w.log.Warn("cannot clear what a power loss left in Git's directory", "session", record.ID, "error", err)
	}
	s.Files, err = session.Open(config)
	if errors.Is(err, session.ErrLogLost) {
		s.Files, err = w.salvage(ctx, record, config)
	}
	if err != nil {
		return nil, err
	}
	if err := w.finishSalvage(ctx, s, record); err != nil {
		return nil, errors.Join(err, s.close())
	}
	s.Git, err = gitstate.Open(ctx, w.gitConfig(s))
	fresh := errors.Is(err, fs.ErrNotExist) // A new session's Git state does not wait for the disk.
	if fresh {
		s.Git, err = gitstate.Create(ctx, w.gitConfig(s), record.Base)
	}
	if err != nil {
		return nil, errors.Join(err, s.close())
	}
	if s.Git.Attach(s.Files); fresh {
		s.Git.Start()
	}
	return s, nil
}

// blankSession ties the knot between a session's two halves: its files include
// .git, which cannot be read until its Git state is ready.
func (w *Manager) blankSession(id string) (*Session, session.Config) {
	config := w.sessionConfig(id)
	s := &Session{ID: id, repo: config.Repo}
	config.AwaitGit = func() error { return s.Git.Await() }
	return s, config
}

func (w *Manager) sessionConfig(id string) session.Config {
	return session.Config{
		Name: id, Files: w.layout.Files(id), Meta: w.layout.Meta(id),
		Repo: w.repo.With(gitstate.ObjectsDir(w.layout.GitDir(id))), Index: w.index, Store: w.store,
		GitLink: gitstate.GitLink(w.layout.GitDir(id)), Log: w.log,
	}
}

func (w *Manager) gitConfig(s *Session) gitstate.Config {
	return gitstate.Config{
		Name: s.ID, GitDir: w.layout.GitDir(s.ID), Meta: w.layout.Meta(s.ID),
		Repo: s.repo, Executable: w.options.Executable, Log: w.log,
	}
}

// close also takes a session of which a part could not be made.
func (s *Session) close() error {
	if s.Git != nil {
		s.Git.Close()
	}
	if s.Files == nil {
		return nil
	}
	return s.Files.Close()
}
