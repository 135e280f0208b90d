package reserve

import (
	"fmt"
	"os"
	"path/filepath"

	"vibefs/internal/layout"
)

// Point reserves a mount point in root, which is a real path. Its name is the session's id. If
// another repository has a session of that id there, or something else has that name, the
// name of this repository is added. isKept says whether a directory is there only for forks to cover.
func Point(l layout.Layout, id, root string, isKept func(point string) bool) (string, error) {
	var point string
	for _, name := range []string{id, id + "@" + filepath.Base(l.Local())} {
		point = filepath.Join(root, name)
		taken, err := take(l, id, l.PointReservation(point))
		if err != nil {
			return "", fmt.Errorf("cannot reserve the mount point %s: %w", point, err)
		}
		if !taken {
			continue
		}
		if _, err := os.Lstat(point); os.IsNotExist(err) || isKept(point) {
			return point, nil
		}
		_ = os.Remove(l.PointReservation(point)) // Closing the session tries again.
	}
	return "", fmt.Errorf("cannot make the mount point %s: it exists, or vibe.mountRoot is no directory that you can use; mend that, or pass --mount-point", point)
}

// KeepPoint makes the reservation of a session's mount point again, in case it was lost.
func KeepPoint(l layout.Layout, id, point string) error {
	_, err := take(l, id, l.PointReservation(point))
	return err
}
