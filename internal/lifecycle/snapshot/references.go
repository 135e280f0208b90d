package snapshot

import (
	"errors"

	"vibefs/internal/gitstate"
	"vibefs/internal/session"
	"vibefs/internal/store"
	"vibefs/internal/store/dirtree"
)

// A Reference is one use of an object of the store, or of a loose file.
type Reference struct {
	Kind   Kind
	Path   string // of a file or an artifact
	Size   int64  // likewise
	Object store.Hash
	Loose  store.Loose
}

// A Kind says what a Reference refers to.
type Kind int

// The kinds of Reference.
const (
	File     Kind = iota // the content of a file
	Artifact             // the content of a file in a build directory
	Listing              // a list of files or of artifacts
	GitFile              // a part of the saved Git directory
)

// String names what the object is, within its session or snapshot.
func (r Reference) String() string {
	switch {
	case r.Kind == Listing:
		return "the list of files"
	case r.Kind == GitFile:
		return "a part of the Git directory"
	case r.Path == "":
		return "a file that is deleted and still open"
	}
	return r.Path
}

// WalkReferences visits all that a state needs. If a part cannot be read, it still
// visits the others. The config is that of the session whose state it is.
func (s State) WalkReferences(config session.Config, visit func(Reference)) error {
	visit(Reference{Kind: Listing, Object: s.Files})
	visit(Reference{Kind: Listing, Object: s.Artifacts})
	artifacts, artifactsErr := dirtree.Load(config.Store, s.Artifacts)
	for _, e := range artifacts {
		visit(Reference{Kind: Artifact, Path: e.Path, Size: e.Size, Object: e.Hash})
	}
	gitErr := gitstate.MarkSaved(config.Store, s.Git, func(h store.Hash) { visit(Reference{Kind: GitFile, Object: h}) })
	files, err := session.OpenSnapshot(config, s.Files)
	if err == nil {
		err = errors.Join(WalkFileReferences(files, visit), files.Close())
	}
	return errors.Join(artifactsErr, gitErr, err)
}

// WalkFileReferences visits the stored and loose files of a file system.
func WalkFileReferences(files *session.FS, visit func(Reference)) error {
	return files.WalkChanged(func(path string, e session.Entry) error {
		switch e.Content.Backing {
		case session.Stored:
			visit(Reference{Kind: File, Path: path, Size: int64(e.Size), Object: e.Content.Hash})
		case session.Loose:
			visit(Reference{Kind: File, Path: path, Loose: e.Content.Loose})
		}
		return nil
	})
}
