package gitstate

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
)

// update is the changes that make a session's files match a tree. It touches no
// file that stays the same, so those keep their inodes and times.
type update struct {
	Tree gitodb.OID `json:"tree"`
	// Theirs is the tree that conflicted copies come from.
	Theirs gitodb.OID `json:"theirs"`
	Asides []aside    `json:"asides,omitempty"`
	Edits  []edit     `json:"edits,omitempty"`
}

// aside renames something that is in the way.
type aside struct {
	From rawPath `json:"from"`
	To   rawPath `json:"to"`
}

// edit gives a path what the tree has there, or removes it.
type edit struct {
	Path   rawPath `json:"path"`
	Remove bool    `json:"remove,omitempty"`
	// CopyOf is the original path of a conflicted copy.
	CopyOf rawPath     `json:"copy_of,omitempty"`
	Was    fileVersion `json:"was,omitzero"`
}

// source returns where an edit's content is checked out from.
func (u *update) source(e edit) gitodb.TreePath {
	if e.CopyOf != "" {
		return gitodb.TreePath{Root: u.Theirs, Path: string(e.CopyOf)}
	}
	return gitodb.TreePath{Root: u.Tree, Path: string(e.Path)}
}

// fileVersion is the stat data that tells whether a file has changed. It is zero
// for a path where there is no file.
type fileVersion struct {
	ID    session.ID `json:"id"`
	Size  uint64     `json:"size"`
	Mtime int64      `json:"mtime"`
	Ctime int64      `json:"ctime"`
}

func fileVersionOf(a session.Attr) fileVersion {
	if a.ID == 0 {
		return fileVersion{}
	}
	return fileVersion{a.ID, a.Size, a.Mtime.UnixNano(), a.Ctime.UnixNano()}
}

func (v fileVersion) attr() *session.Attr {
	return &session.Attr{ID: v.ID, Size: v.Size, Mtime: time.Unix(0, v.Mtime), Ctime: time.Unix(0, v.Ctime)}
}

var errFilesChanged = refusal.Errorf("files that the rebase must change were written to meanwhile; nothing was lost, so run it again")

// apply makes all edits of an update or none, durably. It is safe to repeat.
func (s *State) apply(u *update) error {
	if err := s.files.FoldNow(); err != nil { // It finishes an update that was half written through an overlay.
		return err
	}
	if !s.applied(u) {
		for _, a := range u.Asides {
			if err := s.setAside(string(a.From), string(a.To)); err != nil {
				return err
			}
		}
		if err := s.files.Apply(u.sessionEdits()); errors.Is(err, session.ErrChanged) {
			return errFilesChanged
		} else if err != nil {
			return err
		}
	}
	return s.files.SyncAll()
}

// sessionEdits puts removals first, because a file may take a directory's place.
func (u *update) sessionEdits() []session.Edit {
	var removals, puts []session.Edit
	for _, e := range u.Edits {
		name := string(e.Path)
		if e.Remove {
			removals = append(removals, session.Edit{Path: name, Remove: true, Was: e.Was.attr()})
			continue
		}
		content := session.Content{Backing: session.Git, Place: u.source(e)}
		puts = append(puts, session.Edit{Path: name, Content: content, Was: e.Was.attr()})
	}
	return append(removals, puts...)
}

// applied reports whether an update was made before a crash. As it is atomic, one
// file that it put there proves that.
func (s *State) applied(u *update) bool {
	allRemoved := true
	for _, edit := range u.Edits {
		e, err := s.files.Stat(string(edit.Path))
		if !edit.Remove && e.Content.Place == u.source(edit) && fileVersionOf(e.Attr) != edit.Was {
			return true
		}
		allRemoved = allRemoved && edit.Remove && errors.Is(err, fs.ErrNotExist)
	}
	return allRemoved && len(u.Asides) == 0
}

// setAside renames a file within its directory, unless that is done. The new
// name is excluded, because the file was not to be promoted under its old one.
func (s *State) setAside(from, to string) error {
	if err := s.exclude([]string{to}); err != nil {
		return err
	}
	dir, _ := path.Split(from)
	if _, err := s.files.Stat(dir[:max(len(dir)-1, 0)]); err != nil {
		return errFilesChanged
	}
	err := s.files.RenameWithin(from, path.Base(to))
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("rename %q to %q: %w", from, to, err)
	}
	return nil
}

// statUpdated describes the files that an update put there, and that are still so.
func (s *State) statUpdated(u *update) map[string]index.Stat {
	stats := map[string]index.Stat{}
	for _, edit := range u.Edits {
		place := gitodb.TreePath{Root: u.Tree, Path: string(edit.Path)}
		if e, err := s.files.Stat(place.Path); err == nil && e.Pristine && e.Content.Place == place && !e.IsDir() {
			stats[place.Path] = stage.StatOf(e.Attr)
		}
	}
	return stats
}
