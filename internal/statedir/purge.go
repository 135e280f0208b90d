package statedir

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"vibefs/internal/fsutil"
	"vibefs/internal/layout"
	"vibefs/internal/refusal"
)

// Purge deletes the state of a repository that has no session, and the .vibe
// link in mainWorkTree. No process may have the state open.
func Purge(l layout.Layout, mainWorkTree string) error {
	if len(l.SessionIDs()) > 0 {
		return refusal.Errorf("a session was spawned meanwhile; run `vibe purge` again")
	}
	var f format
	if ReadVersioned(l.Format(), len(migrations), &f) == nil && ownsLocalDir(f, l.CommonDir()) {
		if err := removeLocalDir(l.WithLocal(f.LocalDir)); err != nil {
			return err
		}
	}
	return errors.Join(l.RemoveLink(mainWorkTree), fsutil.RemoveAll(l.Root()))
}

// removeLocalDir deletes the Local directory. It never descends into a mount point, in
// case something is mounted there or someone has put files in it.
func removeLocalDir(l layout.Layout) error {
	for _, root := range []string{l.MountsRoot(), l.LayerMounts()} {
		points, _ := os.ReadDir(root) // It is made at the first mount.
		for _, point := range points {
			if err := os.Remove(filepath.Join(root, point.Name())); err != nil {
				return fmt.Errorf("%w; unmount or empty it, and run `vibe purge` again", err)
			}
		}
		if err := fsutil.IgnoreNotExist(os.Remove(root)); err != nil {
			return err
		}
	}
	err := errors.Join(fsutil.RemoveAll(l.ArtifactsRoot()), l.RemoveSecondPaths(), fsutil.IgnoreNotExist(os.Remove(l.Owner())))
	if err != nil {
		return err
	}
	err = fsutil.IgnoreNotExist(os.Remove(l.Local()))
	_ = os.Remove(filepath.Dir(l.Local())) // It stays while other repositories use it.
	return err
}
