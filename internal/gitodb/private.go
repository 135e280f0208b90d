package gitodb

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitodb/internal/objects"
)

// writebackWindow is well over the time that a kernel keeps written data from the disk.
const writebackWindow = 2 * time.Minute

// DropTornObjects removes the loose objects of the private directory that a power
// loss left empty or cut short. Neither Git nor this package syncs them, and Git
// dies on a torn one even when the pool has a sound copy. Call it before anything
// else uses the directory.
func (r *Repo) DropTornObjects() error {
	written := map[OID]time.Time{}
	var latest time.Time
	err := eachLoose(r.private.Path, func(id OID) {
		if info, err := os.Lstat(r.private.LoosePath(id)); err == nil {
			if written[id] = info.ModTime(); info.ModTime().After(latest) {
				latest = info.ModTime()
			}
		}
	})
	if fsutil.IgnoreNotExist(err) != nil {
		return err
	}
	var torn []OID
	private := r.storeOf(r.private)
	for id, at := range written {
		// The power failed after the latest write, so only those near it were at risk.
		if latest.Sub(at) < writebackWindow && errors.Is(private.Verify(id), ErrCorrupt) {
			r.log.Warn("removing an object that a power loss tore", "path", r.private.LoosePath(id))
			torn = append(torn, id)
		}
	}
	return r.removePrivate(torn)
}

// removePrivate removes loose objects from the private directory, if they are
// there. It follows no link out of the session's Git directory.
func (r *Repo) removePrivate(ids []OID) error {
	if len(ids) == 0 || r.private == nil {
		return nil
	}
	gitDir, err := os.OpenRoot(filepath.Dir(r.private.Path))
	if err != nil {
		return err
	}
	defer gitDir.Close()
	inside := objects.NewDirectory(filepath.Base(r.private.Path), r.format)
	for _, id := range ids {
		if err := gitDir.Remove(inside.LoosePath(id)); fsutil.IgnoreNotExist(err) != nil {
			return err
		}
	}
	return nil
}
