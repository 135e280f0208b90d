package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"

	"vibefs/internal/durable"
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

// AddLoose makes a file of this machine appear at a new path in a session,
// without copying it.
func (m *Manager) AddLoose(ctx context.Context, s *Session, file, name string) (added LooseFile, err error) {
	if name, err = sessionPath(name); err != nil {
		return added, err
	}
	if err := requireVacant(s, name); err != nil { // before hashing, which may take minutes
		return added, err
	}
	file, info, err := m.original(file)
	if err != nil {
		return added, err
	}
	defer m.store.Hold()()
	content, err := m.looseContent(file)
	if err != nil {
		return added, err
	}
	added = LooseFile{Path: name, Original: content.Loose, State: store.LooseValid}
	if content.Backing == session.Stored {
		added.Original.Size, added.State = info.Size(), store.LooseStored
	}
	return added, m.exclusive(ctx, s.ID, func(s *Session) error {
		if err := requireVacant(s, name); err != nil {
			return err
		}
		edit := session.Edit{Path: name, Mode: unixMode(info.Mode()), Content: content, Mtime: info.ModTime(), Was: &session.Attr{}}
		return m.applyDurably(s, "loose.add", []session.Edit{edit})
	})
}

func sessionPath(name string) (string, error) {
	clean := path.Clean(name)
	if !isSafePath(clean) {
		return "", refusal.Usagef("%q cannot be a path in a session; give one from the session's top, such as data/train.bin", name)
	}
	return clean, nil
}

func requireVacant(s *Session, name string) error {
	switch entry, err := s.Files.Stat(name); {
	case !occupied(s, name):
		return nil
	case err != nil:
		return refusal.Errorf("%s leads through a file or a link in %s; choose another path", name, s.ID)
	case entry.IsDir():
		return refusal.Errorf("%s is a directory in %s; end the path with a name for the file", name, s.ID)
	default:
		return refusal.Errorf("%s already exists in %s; delete it first, or choose another path", name, s.ID)
	}
}

// original checks that a file can be referred to, and returns its real path.
func (m *Manager) original(file string) (string, fs.FileInfo, error) {
	if !filepath.IsAbs(file) {
		return "", nil, refusal.Usagef("the path of a loose file must be absolute, and %q is not", file)
	}
	if err := m.requireOutside(filepath.Clean(file)); err != nil {
		return "", nil, err
	}
	resolved, err := filepath.EvalSymlinks(file)
	if err != nil {
		return "", nil, fmt.Errorf("cannot refer to %s: %w", file, err)
	}
	if err := m.requireOutside(resolved); err != nil {
		return "", nil, err
	}
	info, err := os.Stat(resolved)
	if err == nil && !info.Mode().IsRegular() {
		err = fmt.Errorf("%s is not a regular file; add the files of a directory one by one, or name it in %s", file, includeFile)
	}
	return resolved, info, err
}

// requireOutside refuses a file that VibeFS itself serves or may delete.
func (m *Manager) requireOutside(file string) error {
	ours := []string{m.layout.Root(), m.layout.Local()}
	for _, record := range m.Records() {
		if record.Mount.Point != "" {
			ours = append(ours, record.Mount.Point)
		}
	}
	if slices.ContainsFunc(ours, func(dir string) bool { return within(file, dir) }) {
		return fmt.Errorf("%s is inside a session or VibeFS's own state; move it out first", file)
	}
	return nil
}

// looseContent refers to a file in place, or to the store if that has its content.
func (m *Manager) looseContent(file string) (session.Content, error) {
	l, object, err := m.store.AddLoose(file)
	if !object.IsZero() {
		return storedContent(object), err
	}
	return session.Content{Backing: session.Loose, Loose: l}, err
}

// RelocateLoose says where the original of a loose file now is. That mends
// every session and snapshot that refers to the same content.
func (m *Manager) RelocateLoose(s *Session, name, file string) (LooseFile, error) {
	name = path.Clean(name)
	l, ok := s.Files.LooseFiles()[name]
	if !ok {
		return LooseFile{}, fmt.Errorf("%s is not a loose file of %s; `vibe loose check %[2]s` lists them", name, s.ID)
	}
	file, _, err := m.original(file)
	if err != nil {
		return LooseFile{}, err
	}
	if err := durable.Step("loose.relocate"); err != nil {
		return LooseFile{}, err
	}
	moved, err := m.store.Relocate(l, file)
	if errors.Is(err, store.ErrDamaged) {
		err = fmt.Errorf("%w; nothing was changed, so find the file that %s was", err, name)
	}
	return LooseFile{Path: name, Original: moved, State: store.LooseValid}, err
}

// LooseFiles gives the state of a session's loose files, in order of their paths.
// It has the kernel forget those that are missing, so that reading one fails
// now rather than whenever its pages happen to be reclaimed.
func (m *Manager) LooseFiles(s *Session) []LooseFile {
	references := s.Files.LooseFiles()
	var files []LooseFile
	for _, name := range slices.Sorted(maps.Keys(references)) {
		f := LooseFile{Path: name, Original: references[name]}
		if f.State, f.Original.Path = m.store.Locate(f.Original); f.State == store.LooseMissing {
			s.Files.Evict(name)
		}
		files = append(files, f)
	}
	return files
}

// LooseWarnings says that a session depends on loose files, and which it lacks.
func (m *Manager) LooseWarnings(s *Session) (warnings []string) {
	const mostNamed = 20
	files := slices.DeleteFunc(m.LooseFiles(s), func(f LooseFile) bool { return f.State == store.LooseStored })
	switch len(files) {
	case 0:
		return nil
	case 1:
		warnings = append(warnings, fmt.Sprintf("the session depends on a loose file, %s, of which VibeFS has no copy", files[0].Path))
	default:
		warnings = append(warnings, fmt.Sprintf("the session depends on %d loose files, of which VibeFS has no copy; `vibe loose check %s` lists them", len(files), s.ID))
	}
	missing := slices.DeleteFunc(files, func(f LooseFile) bool { return f.State != store.LooseMissing })
	for _, f := range missing[:min(len(missing), mostNamed)] {
		warnings = append(warnings, fmt.Sprintf("%s is unavailable: %s is gone or has changed; if it moved, run `vibe loose relocate %s %[1]s FILE`", f.Path, f.Original.Path, s.ID))
	}
	if len(missing) > mostNamed {
		warnings = append(warnings, fmt.Sprintf("%d more loose files are unavailable", len(missing)-mostNamed))
	}
	return warnings
}
