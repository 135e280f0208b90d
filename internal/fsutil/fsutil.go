// Package fsutil has the few file helpers that package os lacks.
package fsutil

import (
	"errors"
	"io/fs"
	"os"
)

// Exists reports whether anything is at path, be it a dangling symbolic link.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// IgnoreNotExist returns err, unless it says that a file is not there.
func IgnoreNotExist(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
