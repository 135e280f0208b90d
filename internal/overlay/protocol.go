package overlay

import (
	"errors"
	"syscall"

	"vibefs/internal/session"
)

// HelperArgs are the arguments with which the program runs [RunHelper].
var HelperArgs = []string{"daemon", "overlay"}

type operation uint8

const (
	// opMount mounts, writes and replies. After a further message it attaches the overlay
	// at the mount point, and replies again.
	opMount operation = iota + 1
	// opWrite writes through the overlay at the mount point. Without one, it mounts an overlay for itself.
	opWrite
	// opProbe finds out whether the upper layer is in use.
	opProbe
	// opHold is opMount without writes, for a session that is layered already.
	opHold
)

// A request is in gob on the helper's standard input. The content of each file that it
// puts follows, as it is.
type request struct {
	Operation          operation
	Name               string
	Upper, Work, Lower string
	Point              string
	UserXattr          bool
	// Holder is a socket, if the overlay is in a private view. A helper that has attached an
	// overlay stays to be its holder, and one that writes gets the overlay from there.
	Holder string

	Staging string
	Replay  bool
	Writes  []session.Write
}

// hasContent reports whether Size bytes follow the request for a write.
func hasContent(w session.Write) bool {
	return w.Action == session.WritePut && w.LinkTo == "" && w.Mode&syscall.S_IFMT == syscall.S_IFREG
}

type reply struct {
	Error string
	Errno syscall.Errno
	InUse bool
	Kept  []Kept
}

// Kept is a path that a program changed while a batch was being written.
type Kept struct {
	Path string
	// Beside, if set, has the other of the two versions.
	Beside string
	// NewerBeside says which.
	NewerBeside bool
}

func (r *reply) setError(err error) {
	if err != nil {
		r.Error = err.Error()
		r.Errno, _ = errors.AsType[syscall.Errno](err)
	}
}

func (r *reply) err() error {
	if r.Error == "" {
		return nil
	}
	return helperError{r.Error, r.Errno}
}

type helperError struct {
	text  string
	errno syscall.Errno
}

func (e helperError) Error() string { return e.text }
func (e helperError) Unwrap() error { return e.errno }
