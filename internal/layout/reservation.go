package layout

import (
	"crypto/sha256"
	"encoding/hex"
	"os"
	"path/filepath"
	"strconv"
)

// A reservation gives one session something that all of a user's repositories share. It is a
// symbolic link, which is made atomically. Its text names the session by its Local directory,
// which stays when the repository is moved.

// Reservations is the directory of those links, beside the Local directories.
func (l Layout) Reservations() string { return reservationsIn(filepath.Dir(l.local)) }

func reservationsIn(localRoot string) string { return filepath.Join(localRoot, "reserved") }

// PortReservation is the link that reserves the ports from first on.
func (l Layout) PortReservation(first int) string {
	return filepath.Join(l.Reservations(), "port-"+strconv.Itoa(first))
}

// PointReservation is the link that reserves a mount point under vibe.mountRoot.
func (l Layout) PointReservation(point string) string {
	return filepath.Join(l.Reservations(), pointName(point))
}

func pointName(point string) string {
	sum := sha256.Sum256([]byte(point))
	return "point-" + hex.EncodeToString(sum[:16])
}

// ReservationTarget is what the links of a session's reservations point at.
func (l Layout) ReservationTarget(id string) string {
	return filepath.Join("..", filepath.Base(l.local), id)
}

// OwnerOfReservation returns the common Git directory and the id of the session that holds a
// reservation. ok is false if there is no such session where its repository was last seen.
func OwnerOfReservation(link string) (commonDir, id string, ok bool) {
	target, err := os.Readlink(link)
	if err != nil {
		return "", "", false
	}
	local, id := filepath.Split(filepath.Join(filepath.Dir(link), target))
	if commonDir, err = (Layout{local: local}).readOwner(); err == nil {
		_, err = os.Lstat(Layout{commonDir: commonDir}.Meta(id))
	}
	return commonDir, id, err == nil
}

// ownerOfReservedPoint is [OwnerOfMount] for the mount points under vibe.mountRoot.
func ownerOfReservedPoint(path string) (commonDir, id string, ok bool) {
	for dir := reservationsIn(LocalRoot()); !ok && path != filepath.Dir(path); path = filepath.Dir(path) {
		commonDir, id, ok = OwnerOfReservation(filepath.Join(dir, pointName(path)))
	}
	return commonDir, id, ok
}
