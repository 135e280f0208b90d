package lifecycle

import (
	"context"
	"errors"
	"fmt"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle/artifacts"
	"vibefs/internal/lifecycle/relocate"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/session"
	"vibefs/internal/statedir"
	"vibefs/internal/store"
)

// A Session is a session that is open.
type Session struct {
	ID    string
	Files *session.FS
	Git   *gitstate.State

	opener    *opener
	repo      *gitodb.Repo // also sees the session's own objects
	artifacts artifacts.Dir
	snapshots snapshot.Catalog
	// bulkMoved is the last capture that moveBulkToStore saw. The operation lock guards it.
	bulkMoved store.Hash
	// place is that of the record. The operation lock guards it.
	place relocate.Place
	// secondPath is the one with which the session was opened.
	secondPath layout.SecondPath
}

// Get returns a session, and opens it if this is its first use. It is the same
// value until the session is removed.
//
// Every request that reads a session comes here, so this is where its .git is mended.
func (m *Manager) Get(ctx context.Context, id string) (*Session, error) {
	s, err := m.open(ctx, id)
	if err == nil {
		m.mendDotGit(s)
	}
	return s, err
}

// Files returns a session's file system, for a server. It mends nothing: each NFS call comes
// here, also those between the truncation of .git and the write that follows.
func (m *Manager) Files(ctx context.Context, id string) (*session.FS, error) {
	s, err := m.open(ctx, id)
	if err != nil {
		return nil, err
	}
	return s.Files, nil
}

// mendDotGit fails no request, since only a git in the mount needs the file.
func (m *Manager) mendDotGit(s *Session) {
	if err := s.Files.FoldGitLink(); err != nil {
		m.log.Warn("cannot fold the overlay", "session", s.ID, "error", err)
	} else if fault, err := s.Git.MendDotGit(); err != nil {
		m.log.Warn("cannot mend .git", "session", s.ID, "error", err)
	} else if fault != "" {
		m.notices.Addf("the .git of %s %s, and has been put back", s.ID, fault)
	}
}

// open is Get that mends nothing.
func (m *Manager) open(ctx context.Context, id string) (*Session, error) {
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
		e.session, err = m.opener.open(context.WithoutCancel(ctx), record)
	}
	if err != nil {
		return nil, damaged(id, err)
	}
	if m.options.OnOpen != nil {
		m.options.OnOpen(id, e.session.Files)
	}
	return e.session, nil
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
	if errors.Is(cause, statedir.ErrNewer) || errors.Is(cause, session.ErrNewer) {
		return fmt.Errorf("session %s: %w", id, cause)
	}
	return fmt.Errorf("session %s cannot be opened: %w; run `vibe check --repair`", id, cause)
}
