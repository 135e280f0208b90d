package dirtree

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"vibefs/internal/fsutil"
	"vibefs/internal/statcache"
	"vibefs/internal/store"
)

// A Dir is a directory on disk that is captured in a store, or restored from one.
// Path, Store and Cache are required. Without the other fields, the copy is exact.
type Dir struct {
	Path  string
	Store *store.Store
	// Cache spares reading the files that have not changed. The caller saves it.
	Cache *statcache.Cache

	// Omit picks the files and links that Capture leaves out.
	Omit func(Entry) bool
	// Keep picks what Restore does not delete, although the tree lacks it.
	Keep func(Entry) bool
	// PartialMetadata is for a tree that has neither modes nor times for its
	// directories, and in which a file's Mtime of zero means any time.
	PartialMetadata bool
	// TempSuffix is for a directory that other programs read during a Restore. Each
	// file is then written under its name and this suffix, synced, and renamed into
	// place, so that it is never missing or incomplete.
	TempSuffix string
}

// cacheName is a file's name in the cache, which directories may share.
func (d Dir) cacheName(name string) string { return filepath.Join(d.Path, name) }

// Walk visits all that is below the directory top of root, in lexical order and
// parents first. Other programs may be writing there, so a directory that has
// vanished or been replaced is passed over.
//
// It exists because [fs.WalkDir] refuses names that are not UTF-8.
func Walk(root *os.Root, top string, visit func(name string, info fs.FileInfo) error) error {
	dir, err := openDir(root, top)
	if err != nil {
		return ignoreGone(err)
	}
	children, err := dir.Readdir(-1)
	dir.Close()
	if err != nil {
		return ignoreGone(err)
	}
	slices.SortFunc(children, func(a, b fs.FileInfo) int { return strings.Compare(a.Name(), b.Name()) })
	for _, info := range children {
		name := path.Join(top, info.Name())
		if err = visit(name, info); err == nil && info.IsDir() {
			err = Walk(root, name, visit)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// ErrNotRegular is the error of [OpenRegular] for any other type of file.
var ErrNotRegular = errors.New("not a regular file")

// OpenRegular opens a regular file of root for reading.
func OpenRegular(root *os.Root, name string) (*os.File, fs.FileInfo, error) {
	// Without O_NONBLOCK, a FIFO in the file's place would never open.
	file, err := root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, nil, err
	}
	info, err := file.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = fmt.Errorf("%s: %w", file.Name(), ErrNotRegular)
	}
	if err != nil {
		file.Close()
		return nil, nil, err
	}
	return file, info, nil
}

func openDir(root *os.Root, name string) (*os.File, error) {
	return root.OpenFile(name, os.O_RDONLY|syscall.O_DIRECTORY, 0)
}

// ignoreGone drops the error for a path that was deleted, or whose directory was
// replaced by a file.
func ignoreGone(err error) error {
	if errors.Is(err, syscall.ENOTDIR) {
		return nil
	}
	return fsutil.IgnoreNotExist(err)
}
