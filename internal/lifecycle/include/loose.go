package include

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"

	"vibefs/internal/advice"
	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitfilter"
	"vibefs/internal/lifecycle/edit"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// A LooseFile is a file of a session whose content lies elsewhere on disk.
type LooseFile struct {
	Path string // in the session
	// Original has the path where the content is, or last was. It has only its
	// Size if the store had the content, and no reference was needed.
	Original store.Loose
	State    store.LooseState
}

// LooseFiles manages the loose files of one session.
type LooseFiles struct {
	ID    string
	Files *session.FS
	Store *store.Store
	// Forbidden returns the directories that VibeFS itself serves or may delete. No
	// original may lie in one.
	Forbidden func() []string
}

// Add makes a file of this machine appear at a new path in the session. It hashes
// the file, and only then calls exclusive to make the change while no other
// operation runs on the session.
func (l LooseFiles) Add(file, name string, exclusive func(change func() error) error) (added LooseFile, err error) {
	if name, err = sessionPath(name); err != nil {
		return added, err
	}
	if err := l.requireFree(name); err != nil { // before hashing, which may take minutes
		return added, err
	}
	file, info, err := l.original(file)
	if err != nil {
		return added, err
	}
	defer l.Store.Hold()()
	content, err := looseContent(l.Store, file)
	if err != nil {
		return added, err
	}
	added = LooseFile{Path: name, Original: content.Loose, State: store.LooseValid}
	if content.Backing == session.Stored {
		added.Original.Size, added.State = info.Size(), store.LooseStored
	}
	return added, exclusive(func() error {
		if err := l.requireFree(name); err != nil {
			return err
		}
		create := session.Edit{Path: name, Mode: edit.UnixMode(info.Mode()), Content: content, Mtime: info.ModTime(), Was: &session.Attr{}}
		return edit.ApplyDurably("loose.add", l.Files, l.Store, []session.Edit{create})
	})
}

func sessionPath(name string) (string, error) {
	clean := path.Clean(name)
	if !gitfilter.SafePath(clean) {
		return "", refusal.Usagef("%q cannot be a path in a session; give one from the session's top, such as data/train.bin", name)
	}
	return clean, nil
}

func (l LooseFiles) requireFree(name string) error {
	switch entry, err := l.Files.Stat(name); {
	case !edit.Occupied(l.Files, name):
		return nil
	case err != nil:
		return refusal.Errorf("%s leads through a file or a link in %s; choose another path", name, l.ID)
	case entry.IsDir():
		return refusal.Errorf("%s is a directory in %s; end the path with a name for the file", name, l.ID)
	default:
		return refusal.Errorf("%s already exists in %s; delete it first, or choose another path", name, l.ID)
	}
}

// original checks that a file can be referred to, and returns its real path.
func (l LooseFiles) original(file string) (string, fs.FileInfo, error) {
	if !filepath.IsAbs(file) {
		return "", nil, refusal.Usagef("the path of a loose file must be absolute, and %q is not", file)
	}
	if err := l.requireOutside(filepath.Clean(file)); err != nil {
		return "", nil, err
	}
	resolved, err := filepath.EvalSymlinks(file)
	if err != nil {
		return "", nil, fmt.Errorf("cannot refer to %s: %w", file, err)
	}
	if err := l.requireOutside(resolved); err != nil {
		return "", nil, err
	}
	info, err := os.Stat(resolved)
	if err == nil && !info.Mode().IsRegular() {
		err = fmt.Errorf("%s is not a regular file; add the files of a directory one by one, or name it in %s", file, includeFile)
	}
	return resolved, info, err
}

func (l LooseFiles) requireOutside(file string) error {
	if slices.ContainsFunc(l.Forbidden(), func(dir string) bool { return fsutil.Within(file, dir) }) {
		return fmt.Errorf("%s is inside a session or VibeFS's own state; move it out first", file)
	}
	return nil
}

// looseContent refers to a file in place, or to the store if that has its content.
func looseContent(st *store.Store, file string) (session.Content, error) {
	l, object, err := st.AddLoose(file)
	if !object.IsZero() {
		return edit.Stored(object), err
	}
	return session.Content{Backing: session.Loose, Loose: l}, err
}

// Relocate says where the original of a loose file now is. That mends
// every session and snapshot that refers to the same content.
func (l LooseFiles) Relocate(name, file string) (LooseFile, error) {
	name = path.Clean(name)
	reference, ok := l.Files.LooseFiles()[name]
	if !ok {
		return LooseFile{}, fmt.Errorf("%s is not a loose file of %s; `%s` lists them", name, l.ID, advice.Command("loose check", l.ID))
	}
	file, _, err := l.original(file)
	if err != nil {
		return LooseFile{}, err
	}
	if err := durable.Step("loose.relocate"); err != nil {
		return LooseFile{}, err
	}
	moved, err := l.Store.Relocate(reference, file)
	if errors.Is(err, store.ErrDamaged) {
		err = fmt.Errorf("%w; nothing was changed, so find the file that %s was", err, name)
	}
	return LooseFile{Path: name, Original: moved, State: store.LooseValid}, err
}

// List gives the state of a session's loose files, in order of their paths.
// It has the kernel forget those that are missing, so that reading one fails
// now rather than whenever its pages happen to be reclaimed.
func (l LooseFiles) List() []LooseFile {
	references := l.Files.LooseFiles()
	var files []LooseFile
	for _, name := range slices.Sorted(maps.Keys(references)) {
		f := LooseFile{Path: name, Original: references[name]}
		if f.State, f.Original.Path = l.Store.Locate(f.Original); f.State == store.LooseMissing {
			l.Files.InvalidatePath(name)
		}
		files = append(files, f)
	}
	return files
}

// Warnings says that a session depends on loose files, and which it lacks.
func (l LooseFiles) Warnings() (warnings []string) {
	const maxNamed = 20
	files := slices.DeleteFunc(l.List(), func(f LooseFile) bool { return f.State == store.LooseStored })
	switch len(files) {
	case 0:
		return nil
	case 1:
		warnings = append(warnings, fmt.Sprintf("the session depends on a loose file, %s, of which VibeFS has no copy", files[0].Path))
	default:
		warnings = append(warnings, fmt.Sprintf("the session depends on %d loose files, of which VibeFS has no copy; `%s` lists them", len(files), advice.Command("loose check", l.ID)))
	}
	missing := slices.DeleteFunc(files, func(f LooseFile) bool { return f.State != store.LooseMissing })
	for _, f := range missing[:min(len(missing), maxNamed)] {
		warnings = append(warnings, fmt.Sprintf("%s is unavailable: %s is gone or has changed; if it moved, run `%s`", f.Path, f.Original.Path, advice.Command("loose relocate", l.ID, f.Path, "FILE")))
	}
	if len(missing) > maxNamed {
		warnings = append(warnings, fmt.Sprintf("%d more loose files are unavailable", len(missing)-maxNamed))
	}
	return warnings
}
