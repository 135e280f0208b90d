package dirtree

import (
	"errors"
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
	// Skip is a path that is neither captured nor changed, nor even entered.
	Skip string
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

// walk is [Walk] for all of the directory, but for Skip.
func (d Dir) walk(root *os.Root, visit func(name string, info fs.FileInfo) error) error {
	return Walk(root, ".", func(name string, info fs.FileInfo) error {
		if name == d.Skip {
			return fs.SkipDir
		}
		return visit(name, info)
	})
}

// Walk visits all that is below the directory top of root, in lexical order and
// parents first. Other programs may be writing there, so a directory that has
// vanished or been replaced is passed over. So is one for which visit returns [fs.SkipDir].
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
		if err != nil && !errors.Is(err, fs.SkipDir) {
			return err
		}
	}
	return nil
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
