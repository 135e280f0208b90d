package session

import (
	"errors"
	"fmt"
	"strings"
	"syscall"

	"vibefs/internal/session/internal/journal"
)

var (
	// ErrNewer marks a journal or a snapshot that a later release wrote.
	ErrNewer = journal.ErrNewer
	// ErrJournalLost marks a session whose journal is missing or unreadable. Salvage
	// opens it from the session directory alone.
	ErrJournalLost = errors.New("the session's log is lost")
	// ErrChanged marks a change that was not made, because the session is no
	// longer as its caller saw it.
	ErrChanged = errors.New("the session changed meanwhile")

	errFileGone   = errors.New("a file is gone since the last fold")
	errNotRegular = errors.New("its backing is no longer a regular file; run vibe scan")
)

const (
	maxName   = 255
	maxTarget = 4095
)

// errno translates an error for a transport. A bare Errno is returned as it is. Any
// other error is a failure of the disk, Git or the store. The few that a program can
// act on, such as ENOSPC, are passed on; the rest are logged and become EIO.
func (fs *FS) errno(err error) syscall.Errno {
	if err == nil {
		return 0
	}
	if answer, ok := err.(syscall.Errno); ok { //nolint:errorlint // a wrapped Errno is a lower layer's, not the answer
		return answer
	}
	for _, passed := range []syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG, syscall.EROFS, syscall.EOPNOTSUPP} {
		if errors.Is(err, passed) {
			return passed
		}
	}
	fs.log.Error("input/output error", "err", err)
	return syscall.EIO
}

// nodeError wraps a lower layer's error with a node's path and id. The caller holds
// FS.mu.
func nodeError(n *node, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%q (inode %d): %w", n.path(), n.id, err)
}

// checkName returns the errno for a name that no directory entry can have.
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

// ignoreGone drops the error of a node that was deleted meanwhile.
func ignoreGone(err error) error {
	if isGone(err) {
		return nil
	}
	return err
}

func isGone(err error) bool {
	return err == syscall.ESTALE //nolint:errorlint // a wrapped Errno is a lower layer's, not the answer
}

// inodeError is nodeError for a caller that does not hold FS.mu, and so has no path.
func inodeError(id ID, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("inode %d: %w", id, err)
}
