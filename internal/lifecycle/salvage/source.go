package salvage

import (
	"errors"
	"syscall"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/lifecycle/edit"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// A Source is the saved state from which a session last got files that only the
// store has: by a fork, a restore, or moving a directory to the store. Nothing in
// the session directory stands for those, so without the journal only their list
// still names them.
//
// Gc keeps the list, and not what it names: the session itself keeps all of that
// which it still uses.
type Source struct {
	Files store.Hash `json:"files"`
	// Head is the commit that was checked out then.
	Head gitodb.OID `json:"head,omitzero"`
}

// SourceOf describes a saved state as a Source.
func SourceOf(st *store.Store, state snapshot.State) Source {
	head, _ := gitstate.SavedHead(st, state.Git) // Without it, less is recovered.
	return Source{Files: state.Files, Head: head}
}

// recoverFromSource gives a salvaged session the files of its Source, except where
// its directory or its commits since have a later version. It can be repeated.
func (s Session) recoverFromSource(files *session.FS, tree gitodb.OID) error {
	if s.Source.Files.IsZero() || files.Layered() { // An overlay still shows them.
		return nil
	}
	saved, err := session.OpenSnapshot(s.Config, s.Source.Files)
	if err != nil {
		s.Notify("session %s: the files that only the store had are lost with their list: %v", s.id(), err)
		return nil
	}
	committed, known := committedSince(s.Config.Repo, s.Source.Head, tree)
	outdated := func(path string) bool {
		if present, err := files.Stat(path); err == nil && !present.IsDir() && present.Content.Backing == session.Git {
			return committed[path] || !known
		}
		return committed[path] || edit.Occupied(files, path)
	}
	var edits []session.Edit
	err = saved.WalkChanged(func(path string, e session.Entry) error {
		if s.recoverable(e) && !outdated(path) {
			edits = append(edits, session.Edit{Path: path, Mode: e.Mode, Content: e.Content})
		}
		return nil
	})
	if err := errors.Join(err, saved.Close()); err != nil {
		return err
	}
	return edit.ApplyDurably("salvage.reclaim", files, s.Config.Store, edits)
}

func (s Session) recoverable(e session.Entry) bool {
	switch e.Content.Backing {
	case session.Stored:
		return s.Config.Store.Has(e.Content.Hash)
	case session.None: // A link to a build directory may be a parent's, and is made anew.
		return e.Mode&syscall.S_IFMT == syscall.S_IFLNK && !fsutil.Within(e.Content.Target, s.Layout.ArtifactsRoot())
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
