package lifecycle

import (
	"errors"
	"syscall"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// A source is the saved state from which a session last got files that only the
// store has: by a fork, a restore or an offload. Nothing in the session directory
// stands for those, so without the log only their list still names them.
//
// Gc keeps the list, and not what it names: the session itself keeps all of that
// which it still uses.
type source struct {
	Files store.Hash `json:"files"`
	// Head is the commit that was checked out then.
	Head gitodb.OID `json:"head,omitzero"`
}

func (m *Manager) sourceOf(state State) source {
	head, _ := gitstate.SavedHead(m.store, state.Git) // Without it, less is reclaimed.
	return source{Files: state.Files, Head: head}
}

// reclaim gives a salvaged session the files of its source, but for those of which
// its directory or its commits since have a later version. It can be repeated.
func (m *Manager) reclaim(s *Session, from source, tree gitodb.OID) error {
	if from.Files.IsZero() {
		return nil
	}
	files, err := m.openFiles(s.ID, from.Files)
	if err != nil {
		m.notices.Addf("session %s: the files that only the store had are lost with their list: %v", s.ID, err)
		return nil
	}
	committed, known := committedSince(s.repo, from.Head, tree)
	outdated := func(path string) bool {
		if present, err := s.Files.Stat(path); err == nil && !present.IsDir() && present.Content.Backing == session.Git {
			return committed[path] || !known
		}
		return committed[path] || occupied(s, path)
	}
	var edits []session.Edit
	err = files.Walk(func(path string, e session.Entry) error {
		if m.reclaimable(e) && !outdated(path) {
			edits = append(edits, session.Edit{Path: path, Mode: e.Mode, Content: e.Content})
		}
		return nil
	})
	if err := errors.Join(err, files.Close()); err != nil {
		return err
	}
	return m.applyDurably(s, "salvage.reclaim", edits)
}

func (m *Manager) reclaimable(e session.Entry) bool {
	switch e.Content.Backing {
	case session.Stored:
		return m.store.Has(e.Content.Hash)
	case session.None: // A link to a build directory may be a parent's, and is made anew.
		return e.Mode&syscall.S_IFMT == syscall.S_IFLNK && !within(e.Content.Target, m.layout.ArtifactsRoot())
	}
	return e.Content.Backing == session.Loose
}

// committedSince returns the paths at which tree differs from an earlier commit.
func committedSince(repo *gitodb.Repo, earlier, tree gitodb.OID) (paths map[string]bool, known bool) {
	commit, err := repo.Commit(earlier)
	if err != nil {
		return nil, false
	}
	changes, err := stage.Compare(repo, commit.Tree, tree)
	paths = map[string]bool{}
	for _, change := range changes {
		paths[change.Path] = true
	}
	return paths, err == nil
}
