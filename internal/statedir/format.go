package statedir

import (
	"errors"
	"io/fs"
	"log/slog"

	"vibefs/internal/layout"
)

// A format is the content of format.json. It describes the state as a whole.
type format struct {
	// Version counts the migrations whose result has been verified.
	Version int `json:"version"`
	// DiscardPending says that the last of them has yet to discard the old data.
	DiscardPending bool `json:"leftovers,omitempty"`
	// CommonDir is where the repository was at the last start.
	CommonDir string `json:"common_dir,omitempty"`
	// LocalDir is the layout's Local directory at that time.
	LocalDir string `json:"local_dir,omitempty"`
	// FirstCommonDir and FirstLocalDir are those two from before the repository was
	// first found moved or copied.
	FirstCommonDir string `json:"first_common_dir,omitempty"`
	FirstLocalDir  string `json:"first_local_dir,omitempty"`
}

// Prepare creates or migrates the state of the repository at commonDir, and
// returns its paths. What the user should hear of goes to notify.
func Prepare(commonDir string, log *slog.Logger, notify func(format string, args ...any)) (layout.Layout, error) {
	l := layout.New(commonDir)
	if err := l.Create(); err != nil {
		return l, err
	}
	f, err := readFormat(l, notify)
	if err != nil {
		return l, err
	}
	if err := migrate(l, &f, migrations); err != nil {
		return l, err
	}
	if verifyDirectories(l) != nil { // Backup tools drop empty directories.
		if err := makeDirectories(l); err != nil {
			return l, err
		}
	}
	return chooseLocalDir(l, f, log), nil
}

// First returns the paths that the state had before it was moved or copied, or else l.
func First(l layout.Layout) layout.Layout {
	var f format
	if ReadVersioned(l.Format(), len(migrations), &f) != nil || f.FirstCommonDir == "" {
		return l
	}
	return layout.New(f.FirstCommonDir).WithLocal(f.FirstLocalDir)
}

// CheckFormat returns an error that wraps ErrNewer if the state is not for this
// release to touch. It writes nothing.
func CheckFormat(l layout.Layout) error {
	if err := ReadVersioned(l.Format(), len(migrations), new(format)); errors.Is(err, ErrNewer) {
		return err
	}
	return nil
}

// readFormat takes a missing or malformed file for version 0. That is safe:
// every migration can run again, and each stored file has a version of its own.
func readFormat(l layout.Layout, notify func(format string, args ...any)) (format, error) {
	var f format
	err := ReadVersioned(l.Format(), len(migrations), &f)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return format{}, nil
	case errors.Is(err, ErrMalformed):
		kept, moveErr := Quarantine(l, l.Format(), "format.json")
		notify("%v; it was written anew, and the remains are in %s", err, kept)
		return format{}, moveErr
	}
	return f, err
}
