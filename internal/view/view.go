// Package view gives a command a session's overlay in a private view: a mount namespace in which
// the overlay covers the session's mount point, inside a user namespace unless the user is root.
//
// A holder process mounts the overlay in namespaces of its own, and listens on a socket. Each
// command makes its own namespaces, asks the holder for a descriptor of the overlay, and attaches
// that. It cannot join the holder's, since setns(2) refuses a sibling user namespace.
//
// A holder outlives the daemon's restarts and upgrades, so its protocol must never change.
package view

import (
	"os"
	"path/filepath"

	"vibefs/internal/layout"
)

// Needed reports whether this user can have an overlay only in a view.
func Needed() bool { return os.Geteuid() != 0 }

// Socket is where the holder listens, given the session's meta directory.
func Socket(meta string) string { return filepath.Join(meta, "view.sock") }

// A View is what a command's own mount namespace is to have.
type View struct {
	// Socket is that of the overlay's holder. It is empty for a view of a session's plain mount.
	Socket string
	// Point is the session's mount point.
	Point string
	// Covers are further directories that show the session.
	Covers []string
	// Owned are files that must not show as nobody's, as root's do in a user namespace.
	Owned []string
	// InPlace has the checkout that the session is shown in place of, if any.
	InPlace layout.SecondPath
	// Uncover has a checkout to show again, which another session covers in the view that this one is made from.
	Uncover layout.SecondPath
}

// OverrideArgs are the arguments with which the program runs [RunOverride].
var OverrideArgs = []string{"daemon", "override"}
