package lifecycle

import (
	"os"
	"path/filepath"

	"vibefs/internal/fsutil"
	"vibefs/internal/layout"
)

// settleIn decides which Local directory the repository uses, and records it.
//
// Sessions hold links into that directory and users hold its mount points, so
// it stays the same when the repository is moved or XDG_STATE_HOME changes.
// A copy of a repository gets its own: the original still uses the old one.
func (m *Manager) settleIn(f format) {
	here := m.layout.CommonDir()
	if ownsLocalDir(f, here) {
		m.layout = m.layout.WithLocal(f.LocalDir)
	} else {
		m.layout = m.layout.WithLocal(unclaimed(m.layout.Local(), here))
	}
	if err := claim(m.layout); err != nil {
		m.log.Warn("cannot prepare the directory for mount points", "error", err)
	}
	if f.CommonDir == here && f.LocalDir == m.layout.Local() {
		return
	}
	f.CommonDir, f.LocalDir = here, m.layout.Local()
	if err := writeJSON(m.layout.Format(), f); err != nil { // A full disk must not keep the daemon from starting.
		m.log.Warn("cannot record where the repository is", "error", err)
	}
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

func claim(l layout.Layout) error {
	link := l.Owner()
	if owner, _ := os.Readlink(link); owner == l.CommonDir() {
		return nil
	}
	if err := os.MkdirAll(l.Local(), 0o700); err != nil {
		return err
	}
	if err := removeIfPresent(link); err != nil {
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
	_ = readVersioned(layout.New(owner).Format(), len(migrations), &theirs) // Unreadable means not in use.
	return theirs.LocalDir == local
}

// unclaimed is for a new repository at the path that another has moved away from.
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
