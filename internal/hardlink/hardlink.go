// Package hardlink gives an immutable file a further name.
//
// The names stand for the content, as those of Git's objects and packs do. So a name
// that is taken already counts as a success, and its file is never replaced by a link.
package hardlink

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"vibefs/internal/durable"
)

// Create links the file at from to the name to, unless that name is taken.
func Create(from, to string) error {
	if err := os.Link(from, to); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// IsUnsupported recognizes the errors for another disk, a file system without hard
// links, too many links, and another user's file under Linux's fs.protected_hardlinks.
func IsUnsupported(err error) bool {
	return errors.Is(err, syscall.EXDEV) || errors.Is(err, syscall.EPERM) ||
		errors.Is(err, syscall.EMLINK) || errors.Is(err, errors.ErrUnsupported)
}

// CreateOrCopy is Create, but makes a synced copy where a link is not possible.
func CreateOrCopy(from, to string) error {
	if err := Create(from, to); !IsUnsupported(err) {
		return err
	}
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	temp, err := durable.CreateTemp(filepath.Dir(to), "tmp_")
	if err != nil {
		return err
	}
	defer temp.Discard()
	_, err = io.Copy(temp.File, source)
	if err = cmp.Or(err, temp.Sync(), temp.Close()); err != nil {
		return err
	}
	return temp.Rename(to)
}
