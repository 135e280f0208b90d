package lifecycle

import (
	"context"
	"errors"
	"fmt"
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
	// offloaded is the last capture that offloadBulk saw. The operation lock guards it.
	offloaded store.Hash
}

// Get returns a session, and opens it if this is its first use. It is the same
// value until the session is removed.
func (m *Manager) Get(ctx context.Context, id string) (*Session, error) {
	e, err := m.table.find(id)
	if err != nil {
		return nil, err
	}
	e.opening.Lock()
	defer e.opening.Unlock()
	if !m.table.isListed(e) {
		return nil, noSession(id)
	}
	if e.session != nil {
		return e.session, nil
	}
	record, err := m.table.recordOf(e)
	if err == nil {
		e.session, err = m.open(context.WithoutCancel(ctx), record)
	}
	if err != nil {
		return nil, damaged(id, err)
	}
	if m.options.OnOpen != nil {
		m.options.OnOpen(id, e.session.Files)
	}
	return e.session, nil
}

func (m *Manager) open(ctx context.Context, record Record) (_ *Session, err error) {
	s, config := m.blankSession(record.ID)
	config.OnDamage = func() { m.noteDamagedLog(record.ID) }
	if err := errors.Join(s.repo.DropTornObjects(), m.dropTornIndex(record.ID)); err != nil {
		m.log.Warn("cannot clear what a power loss left in Git's directory", "session", record.ID, "error", err)
	}
	s.Files, err = session.Open(config)
	if errors.Is(err, session.ErrLogLost) {
		s.Files, err = m.salvage(ctx, record, config)
	}
	if err != nil {
		return nil, err
	}
	if err := m.finishSalvage(ctx, s, record); err != nil {
		return nil, errors.Join(err, s.close())
	}
	s.Git, err = gitstate.Open(ctx, m.gitConfig(s))
	fresh := errors.Is(err, fs.ErrNotExist) // A new session's Git state does not wait for the disk.
	if fresh {
		s.Git, err = gitstate.Create(ctx, m.gitConfig(s), record.Base)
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
func (m *Manager) blankSession(id string) (*Session, session.Config) {
	config := m.sessionConfig(id)
	s := &Session{ID: id, repo: config.Repo}
	config.AwaitGit = func() error { return s.Git.Await() }
	return s, config
}

func (m *Manager) sessionConfig(id string) session.Config {
	return session.Config{
		Name: id, Files: m.layout.Files(id), Meta: m.layout.Meta(id),
		Repo: m.repo.With(gitstate.ObjectsDir(m.layout.GitDir(id))), Index: m.metastore, Store: m.store,
		GitLink: gitstate.GitLink(m.layout.GitDir(id)), Log: m.log,
	}
}

func (m *Manager) gitConfig(s *Session) gitstate.Config {
	return gitstate.Config{
		Name: s.ID, GitDir: m.layout.GitDir(s.ID), Meta: m.layout.Meta(s.ID),
		Repo: s.repo, Executable: m.options.Executable, Log: m.log,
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

// damaged is the error of a session that cannot be opened.
func damaged(id string, cause error) error {
	if isNewer(cause) {
		return fmt.Errorf("session %s: %w", id, cause)
	}
	return fmt.Errorf("session %s cannot be opened: %w; run `vibe check --repair`", id, cause)
}
