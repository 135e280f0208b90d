package fsutil

import (
	"io/fs"
	"os"
	"slices"
)

// A WalkFunc is told of one path. If err is not nil, as for a file that has just
// vanished, info is. An error that it returns ends the walk, except that
// [fs.SkipDir] passes over a directory.
type WalkFunc func(path string, info fs.FileInfo, err error) error

// Walk visits top and all below it in the order of their names, and follows no link.
// Unlike [path/filepath.Walk] it opens each directory from its parent, so it reaches
// any depth, in linear time.
func Walk(top string, visit WalkFunc) error { return walk(top, top, os.Lstat, os.OpenRoot, visit) }

func walk(path, name string, lstat func(string) (fs.FileInfo, error), open func(string) (*os.Root, error), visit WalkFunc) error {
	info, err := lstat(name)
	if err != nil {
		return visit(path, nil, err)
	}
	if err := visit(path, info, nil); err == fs.SkipDir { //nolint:errorlint // it is never wrapped
		return nil
	} else if err != nil || !info.IsDir() {
		return err
	}
	dir, err := open(name)
	if err != nil {
		return visit(path, nil, err)
	}
	defer dir.Close()
	names, err := sortedNames(dir)
	if err != nil {
		return visit(path, nil, err)
	}
	for i := 0; i < len(names) && err == nil; i++ {
		err = walk(path+"/"+names[i], names[i], dir.Lstat, dir.OpenRoot, visit)
	}
	return err
}

func sortedNames(dir *os.Root) ([]string, error) {
	file, err := dir.Open(".")
	if err != nil {
		return nil, err
	}
	defer file.Close()
	names, err := file.Readdirnames(0)
	slices.Sort(names)
	return names, err
}
