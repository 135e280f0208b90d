// Package durable writes files so that they survive a power loss, and names the
// steps at which an operation can be cut short.
//
// A file's bytes are durable after an fsync of the file, and its name after an
// fsync of its directory. WriteFile does both around a rename, so that a reader
// finds the old content or the new, and never a part of either. A caller that
// streams its content, or that syncs many files together, takes the same steps
// one by one with a TempFile.
//
// An operation that changes the disk several times calls Step before each
// change. Tests stop it at each step in turn, and check what the next start
// makes of the remains.
package durable

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const tempMark = ".tmp-"

// WriteFile replaces the file at path, atomically and durably.
func WriteFile(path string, data []byte, perm fs.FileMode) error {
	temp, err := WriteTemp(path, data, perm)
	if err != nil {
		return err
	}
	return temp.Commit(path)
}

// WriteTemp is the first half of [WriteFile], and [TempFile.Commit] the second.
// The file that it returns is beside path, synced and closed.
func WriteTemp(path string, data []byte, perm fs.FileMode) (*TempFile, error) {
	temp, err := CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+tempMark)
	if err != nil {
		return nil, err
	}
	_, err = temp.Write(data)
	if err = cmp.Or(err, temp.Chmod(perm), temp.Sync(), temp.Close()); err != nil {
		temp.Discard()
		return nil, err
	}
	return temp, nil
}

// IsTemp reports whether name is that of a file from [WriteTemp].
func IsTemp(name string) bool {
	return strings.HasPrefix(name, ".") && strings.Contains(name, tempMark)
}

// A Dir resolves the names of files. An [os.Root] is one, and keeps them inside it.
type Dir interface {
	OpenFile(name string, flag int, perm fs.FileMode) (*os.File, error)
	Rename(from, to string) error
	Remove(name string) error
}

// OS is the Dir whose names are ordinary paths.
var OS Dir = osDir{}

type osDir struct{}

func (osDir) Rename(from, to string) error { return os.Rename(from, to) }
func (osDir) Remove(name string) error     { return os.Remove(name) }
func (osDir) OpenFile(name string, flag int, perm fs.FileMode) (*os.File, error) {
	return os.OpenFile(name, flag, perm)
}
