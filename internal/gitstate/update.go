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

// update turns a session's files into a tree. It touches no file that stays the
// same, so those keep their inodes and times.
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
	CopyOf rawPath `json:"copy_of,omitempty"`
	Was    stamp   `json:"was,omitzero"`
}

// source returns where an edit's content is checked out from.
func (u *update) source(e edit) gitodb.Place {
	if e.CopyOf != "" {
		return gitodb.Place{Root: u.Theirs, Path: string(e.CopyOf)}
	}
	return gitodb.Place{Root: u.Tree, Path: string(e.Path)}
}

// stamp tells whether a file has changed. The zero stamp is that of no file.
type stamp struct {
	ID    session.ID `json:"id"`
	Size  uint64     `json:"size"`
	Mtime int64      `json:"mtime"`
	Ctime int64      `json:"ctime"`
}

func stampOf(a session.Attr) stamp {
	if a.ID == 0 {
		return stamp{}
	}
	return stamp{a.ID, a.Size, a.Mtime.UnixNano(), a.Ctime.UnixNano()}
}

func (s stamp) attr() *session.Attr {
	return &session.Attr{ID: s.ID, Size: s.Size, Mtime: time.Unix(0, s.Mtime), Ctime: time.Unix(0, s.Ctime)}
}

var errFilesChanged = refusal.Errorf("files that the rebase must change were written to meanwhile; nothing was lost, so run it again")

// apply makes all edits of an update or none, durably. It is safe to repeat.
func (t *State) apply(u *update) error {
	if !t.applied(u) {
		for _, a := range u.Asides {
			if err := t.setAside(string(a.From), string(a.To)); err != nil {
				return err
			}
		}
		if err := t.files.Apply(u.sessionEdits()); errors.Is(err, session.ErrChanged) {
			return errFilesChanged
		} else if err != nil {
			return err
		}
	}
	return t.files.SyncAll()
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
func (t *State) applied(u *update) bool {
	onlyRemoved := true
	for _, edit := range u.Edits {
		e, err := t.files.Stat(string(edit.Path))
		if !edit.Remove && e.Content.Place == u.source(edit) && stampOf(e.Attr) != edit.Was {
			return true
		}
		onlyRemoved = onlyRemoved && edit.Remove && errors.Is(err, fs.ErrNotExist)
	}
	return onlyRemoved && len(u.Asides) == 0
}

// setAside renames a file within its directory, unless that is done. It was not
// to be promoted under its old name, and must not be under its new one.
func (t *State) setAside(from, to string) error {
	if err := t.exclude([]string{to}); err != nil {
		return err
	}
	dir, name := path.Split(from)
	parent, err := t.files.Stat(dir[:max(len(dir)-1, 0)])
	if err != nil {
		return errFilesChanged
	}
	errno := t.files.Rename(session.Call{}, parent.ID, name, parent.ID, path.Base(to), session.NoReplace)
	if errno != 0 && !errors.Is(errno, fs.ErrNotExist) && !errors.Is(errno, fs.ErrExist) {
		return fmt.Errorf("rename %q to %q: %w", from, to, errno)
	}
	return nil
}

// statUpdated describes the files that an update put there, and that are still so.
func (t *State) statUpdated(u *update) map[string]index.Stat {
	stats := map[string]index.Stat{}
	for _, edit := range u.Edits {
		place := gitodb.Place{Root: u.Tree, Path: string(edit.Path)}
		if e, err := t.files.Stat(place.Path); err == nil && e.Pristine && e.Content.Place == place && !e.IsDir() {
			stats[place.Path] = stage.StatOf(e.Attr)
		}
	}
	return stats
}
