package session

import (
	"errors"
	"fmt"
	"strings"
	"syscall"

	"vibefs/internal/session/internal/journal"
)

var (
	// ErrNewer marks a log or a snapshot that a later release wrote.
	ErrNewer = journal.ErrNewer
	// ErrJournalLost marks a session whose log is missing or past reading. Salvage
	// opens it from its directory alone.
	ErrJournalLost = errors.New("the session's log is lost")
	// ErrChanged marks a change that was not made, because the session is no
	// longer as its caller saw it.
	ErrChanged = errors.New("the session changed meanwhile")

	errNotRegular = errors.New("its backing is no longer a regular file; run vibe scan")
)

const (
	maxName   = 255
	maxTarget = 4095
)

// errno translates an error for a transport. Within the package, a bare Errno is
// an answer to the caller. Any other error is a fault below the session, which
// is logged, and is EIO unless the caller can do something about it.
func (s *FS) errno(err error) syscall.Errno {
	if err == nil {
		return 0
	}
	if answer, ok := err.(syscall.Errno); ok { //nolint:errorlint // a wrapped one is not an answer
		return answer
	}
	for _, passed := range []syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG, syscall.EROFS, syscall.EOPNOTSUPP} {
		if errors.Is(err, passed) {
			return passed
		}
	}
	s.log.Error("input/output error", "err", err)
	return syscall.EIO
}

// blame names the node that a fault is about.
func blame(n *node, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%q (inode %d): %w", n.path(), n.id, err)
}

// checkName accepts what a new directory entry can be called.
func checkName(name string) error {
	switch {
	case len(name) > maxName:
		return syscall.ENAMETOOLONG
	case name == "":
		return syscall.ENOENT
	case isDots(name), strings.ContainsAny(name, "/\x00"):
		return syscall.EINVAL
	}
	return nil
}

func isDots(name string) bool { return name == "." || name == ".." }

// ignoreGone passes over a node that was deleted meanwhile.
func ignoreGone(err error) error {
	if err == syscall.ESTALE { //nolint:errorlint // a wrapped one is not an answer
		return nil
	}
	return err
}
