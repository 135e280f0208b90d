package stage

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"syscall"

	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/session"
)

// Files is read access to the files of a session, or of a snapshot of one.
// [session.FS] implements it, and documents each method.
type Files interface {
	Stat(path string) (session.Entry, error)
	Entries(dir session.ID) ([]session.Entry, error)
	GetAttr(id session.ID) (session.Attr, syscall.Errno)
	Readlink(id session.ID) (string, syscall.Errno)
	Reader(id session.ID) io.ReaderAt
	Cursor() session.Cursor
}

// ReadFile returns a file of the session, or nil if it is not a regular file.
func ReadFile(files Files, name string) ([]byte, error) {
	e, err := files.Stat(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil || e.Mode&syscall.S_IFMT != syscall.S_IFREG:
		return nil, err
	}
	return readAll(files, &e)
}

func readAll(files Files, e *session.Entry) ([]byte, error) {
	size, err := sizeOf(files, e)
	if err != nil {
		return nil, err
	}
	return gitdir.ReadAll(files.Reader(e.ID), size)
}

// sizeOf returns a file's size. An entry lacks that of a clean file which has yet
// to be fetched or converted.
func sizeOf(files Files, e *session.Entry) (int64, error) {
	if e.Backing != session.Git {
		return int64(e.Size), nil
	}
	attr, errno := files.GetAttr(e.ID)
	if errno != 0 {
		return 0, fmt.Errorf("read %q: %w", e.Content.Place.Path, errno)
	}
	return int64(attr.Size), nil
}
