package lifecycle

import (
	"errors"
	"io/fs"

	"vibefs/internal/layout"
)

// A format is the content of format.json. It describes the state as a whole.
type format struct {
	// Version counts the migrations whose result has been verified.
	Version int `json:"version"`
	// Leftovers says that the last of them has yet to discard the old data.
	Leftovers bool `json:"leftovers,omitempty"`
	// CommonDir is where the repository was at the last start.
	CommonDir string `json:"common_dir,omitempty"`
	// LocalDir is the layout's Local directory at that time.
	LocalDir string `json:"local_dir,omitempty"`
}

// CheckFormat returns an error that wraps ErrNewer if the state is not for this
// release to touch. It writes nothing.
func CheckFormat(l layout.Layout) error {
	if err := readVersioned(l.Format(), len(migrations), new(format)); errors.Is(err, ErrNewer) {
		return err
	}
	return nil
}

// readFormat takes a missing or malformed file for version 0. That is safe:
// every migration can run again, and each stored file has a version of its own.
func (m *Manager) readFormat() (format, error) {
	var f format
	err := readVersioned(m.layout.Format(), len(migrations), &f)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return format{}, nil
	case errors.Is(err, errMalformed):
		kept, asideErr := m.setAside(m.layout.Format(), "format.json")
		m.notices.Addf("%v; it was written anew, and the remains are in %s", err, kept)
		return format{}, asideErr
	}
	return f, err
}
