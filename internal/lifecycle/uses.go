package lifecycle

import (
	"context"
	"errors"

	"vibefs/internal/gitstate"
	"vibefs/internal/session"
	"vibefs/internal/store"
	"vibefs/internal/store/dirtree"
)

// A use is one reference to an object of the store, or to a loose file.
type use struct {
	session  string
	snapshot string // empty for the session as it is now
	kind     useKind
	path     string // of a file or an artifact
	size     int64  // likewise
	object   store.Hash
	loose    store.Loose
}

type useKind int

const (
	ofFile useKind = iota
	ofArtifact
	ofListing
	ofGit
)

// String names what the object is, within its session or snapshot.
func (u use) String() string {
	switch {
	case u.kind == ofListing:
		return "the list of files"
	case u.kind == ofGit:
		return "a part of the Git directory"
	case u.path == "":
		return "a file that is deleted and still open"
	}
	return u.path
}

func (u use) countIn(refs *store.Refs) {
	if refs.Add(u.object); u.loose.Path != "" {
		refs.AddLoose(u.loose)
	}
}

// allUses visits every use, and says what it could not read.
func (m *Manager) allUses(ctx context.Context, visit func(use)) (failures []error) {
	for _, record := range m.Records() {
		if err := ctx.Err(); err != nil {
			return append(failures, err)
		}
		found := m.sessionUses(ctx, record.ID, func(u use) {
			u.session = record.ID
			visit(u)
		})
		if _, err := m.Record(record.ID); err == nil { // else it was closed meanwhile
			failures = append(failures, found...)
		}
	}
	return failures
}

// An unopenedError is that of a session, as against a snapshot, that can't be read.
type unopenedError struct{ error }

func (m *Manager) sessionUses(ctx context.Context, id string, visit func(use)) (failures []error) {
	s, err := m.Get(ctx, id)
	if err == nil {
		visit(use{kind: ofListing, object: s.Files.Manifest()})
		err = fileUses(s.Files, visit)
	}
	if err != nil {
		failures = append(failures, unopenedError{err})
	}
	snapshots, unreadable, err := m.Snapshots(id)
	if failures = append(failures, unreadable...); err != nil {
		failures = append(failures, err)
	}
	for _, snapshot := range snapshots {
		err := m.stateUses(id, snapshot.State, func(u use) {
			u.snapshot = snapshot.Name
			visit(u)
		})
		if err != nil {
			failures = append(failures, unreadableSnapshot(id, snapshot.Name, err))
		}
	}
	return failures
}

func (m *Manager) stateUses(id string, state State, visit func(use)) error {
	visit(use{kind: ofListing, object: state.Files})
	visit(use{kind: ofListing, object: state.Artifacts})
	artifacts, artifactsErr := dirtree.Load(m.store, state.Artifacts)
	for _, e := range artifacts {
		visit(use{kind: ofArtifact, path: e.Path, size: e.Size, object: e.Hash})
	}
	gitErr := gitstate.MarkSaved(m.store, state.Git, func(h store.Hash) { visit(use{kind: ofGit, object: h}) })
	files, err := m.openFiles(id, state.Files)
	if err == nil {
		err = errors.Join(fileUses(files, visit), files.Close())
	}
	return errors.Join(artifactsErr, gitErr, err)
}

func fileUses(files *session.FS, visit func(use)) error {
	return files.Walk(func(path string, e session.Entry) error {
		switch e.Content.Backing {
		case session.Stored:
			visit(use{path: path, size: int64(e.Size), object: e.Content.Hash})
		case session.Loose:
			visit(use{path: path, loose: e.Content.Loose})
		}
		return nil
	})
}
