// Package gitdir keeps a session's private Git directory.
//
// The directory is an ordinary one that stock Git works in: it has a HEAD, an
// index, refs and objects of its own, borrows the repository's objects through
// an alternate, and has a copy of the repository's config that follows its changes.
// Other clients read it as files, so those are in the forms that a clone has.
//
// An agent can write all of it, config and hooks too. So the daemon never runs
// git there. It reads and writes the files itself, takes the locks that Git
// takes, follows no link out of the directory, and opens only regular files.
package gitdir

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"vibefs/internal/fsutil"
	"vibefs/internal/store/dirtree"
)

// Dir is the absolute path of a private Git directory.
type Dir string

// within runs use with a handle that cannot reach outside d.
func (d Dir) within(use func(*os.Root) error) error {
	top, submodule, nested := strings.Cut(string(d), inside)
	root, err := os.OpenRoot(top)
	if err != nil {
		return err
	}
	defer root.Close()
	if nested {
		if root, err = root.OpenRoot(submodule); err != nil {
			return err
		}
		defer root.Close()
	}
	return use(root)
}

// Open opens a regular file for reading.
func (d Dir) Open(name string) (file *os.File, info fs.FileInfo, err error) {
	err = d.within(func(root *os.Root) error {
		file, info, err = fsutil.OpenRegularIn(root, name)
		return err
	})
	return file, info, err
}

// walkFiles visits the regular files below the directory top, if there is one.
func (d Dir) walkFiles(top string, visit func(name string) error) error {
	return d.within(func(root *os.Root) error {
		return dirtree.Walk(root, top, func(name string, info fs.FileInfo) error {
			if !info.Mode().IsRegular() {
				return nil
			}
			return visit(name)
		})
	})
}

// Read returns a file's content, or nil if there is no such file.
func (d Dir) Read(name string) ([]byte, error) {
	file, info, err := d.Open(name)
	if absent(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	return ReadAll(file, info.Size())
}

// maxFile is far above the index of any real repository. It keeps a sparse file
// from taking all of the daemon's memory.
const maxFile = 1 << 30

// ReadAll reads a file of Git's whose size is known.
func ReadAll(file io.ReaderAt, size int64) ([]byte, error) {
	if size > maxFile {
		return nil, fmt.Errorf("a file of Git's has %d bytes, and the limit is %d", size, maxFile)
	}
	data := make([]byte, size)
	n, err := file.ReadAt(data, 0)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return data[:n], err
}

func absent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, fsutil.ErrNotRegular)
}

// Has reports whether anything has the given name.
func (d Dir) Has(name string) bool {
	_, err := d.lstat(name)
	return err == nil
}

// CanCreate reports whether a file could be made with the given name.
func (d Dir) CanCreate(name string) bool {
	_, err := d.lstat(name)
	return errors.Is(err, fs.ErrNotExist)
}

func (d Dir) lstat(name string) (info fs.FileInfo, err error) {
	err = d.within(func(root *os.Root) error {
		info, err = root.Lstat(name)
		return err
	})
	return info, err
}
