package statedir

import (
	"log/slog"
	"os"
	"path/filepath"

	"vibefs/internal/fsutil"
	"vibefs/internal/layout"
)

// chooseLocalDir returns l with the Local directory that the repository is to use,
// and records the choice.
//
// Sessions hold links into that directory and users hold its mount points, so
// it stays the same when the repository is moved or XDG_STATE_HOME changes.
// A copy of a repository gets its own: the original still uses the old one.
func chooseLocalDir(l layout.Layout, f format, log *slog.Logger) layout.Layout {
	here := l.CommonDir()
	if ownsLocalDir(f, here) {
		l = l.WithLocal(f.LocalDir)
	} else {
		if filepath.IsAbs(f.LocalDir) && claimedByAnother(f.LocalDir, here) {
			_ = os.Remove(l.NFSPort()) // The original's clients will come back to that port.
		}
		l = l.WithLocal(unclaimed(l.Local(), here))
	}
	if err := claim(l); err != nil {
		log.Warn("cannot prepare the directory for mount points", "error", err)
	}
	if f.CommonDir == here && f.LocalDir == l.Local() {
		return l
	}
	if f.FirstCommonDir == "" {
		f.FirstCommonDir, f.FirstLocalDir = f.CommonDir, f.LocalDir
	}
	f.CommonDir, f.LocalDir = here, l.Local()
	if err := WriteJSON(l.Format(), f); err != nil { // A full disk must not keep the daemon from starting.
		log.Warn("cannot record where the repository is", "error", err)
	}
	return l
}

func ownsLocalDir(f format, here string) bool {
	if !filepath.IsAbs(f.LocalDir) {
		return false
	}
	if f.CommonDir == here {
		return true
	}
	return fsutil.Exists(f.LocalDir) && !claimedByAnother(f.LocalDir, here)
}

// claim points the Owner link of the Local directory at the repository.
func claim(l layout.Layout) error {
	link := l.Owner()
	if owner, _ := os.Readlink(link); owner == l.CommonDir() {
		return nil
	}
	if err := os.MkdirAll(l.Local(), 0o700); err != nil {
		return err
	}
	if err := fsutil.IgnoreNotExist(os.Remove(link)); err != nil {
		return err
	}
	return os.Symlink(l.CommonDir(), link)
}

// claimedByAnother reports whether a repository other than here still uses local.
func claimedByAnother(local, here string) bool {
	owner, err := os.Readlink(layout.Layout{}.WithLocal(local).Owner())
	if err != nil || sameDirectory(owner, here) {
		return false
	}
	var theirs format
	_ = ReadVersioned(layout.New(owner).Format(), len(migrations), &theirs) // Unreadable means not in use.
	return theirs.LocalDir == local
}

// unclaimed returns local, or a variant of its name that no other repository uses.
// One that was moved away from here keeps the name that follows from this path.
func unclaimed(local, here string) string {
	for claimedByAnother(local, here) {
		local += "_"
	}
	return local
}

func sameDirectory(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
