// Package reserve gives a session what no other session of its user may have, in any
// repository: ten ports, and a mount point under vibe.mountRoot.
//
// Each repository has a daemon of its own, so they agree through links in the user's state
// directory, which package layout names. The links are not synced. A session's record is the
// truth, and its daemon makes them again at each start.
package reserve

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"vibefs/internal/layout"
)

// take makes a reservation for a session. It reports false if another has it.
func take(l layout.Layout, id, link string) (bool, error) {
	for {
		switch err := os.Symlink(l.ReservationTarget(id), link); {
		case errors.Is(err, fs.ErrExist):
			target, _ := os.Readlink(link) // One that has just been released counts as taken.
			return target == l.ReservationTarget(id), nil
		case !errors.Is(err, fs.ErrNotExist):
			return err == nil, err
		}
		// The directory goes with its last link, which another daemon may release meanwhile.
		if err := os.MkdirAll(l.Reservations(), 0o700); err != nil {
			return false, err
		}
	}
}

// Release ends the reservations of those of a repository's sessions that are gone.
func Release(l layout.Layout, gone func(id string) bool) {
	entries, _ := os.ReadDir(l.Reservations()) // It exists only while it has a link.
	for _, entry := range entries {
		link := filepath.Join(l.Reservations(), entry.Name())
		target, _ := os.Readlink(link)
		if id := filepath.Base(target); target == l.ReservationTarget(id) && gone(id) {
			_ = os.Remove(link) // The next start tries again.
		}
	}
	_ = os.Remove(l.Reservations())
}
