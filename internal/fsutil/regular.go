package fsutil

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
)

// ErrNotRegular is the error of [OpenRegular] for any other type of file.
var ErrNotRegular = errors.New("not a regular file")

// OpenRegular opens a regular file for reading, and refuses anything else
// without waiting, as opening a FIFO would.
func OpenRegular(path string) (*os.File, fs.FileInfo, error) { return openRegular(os.OpenFile, path) }

// OpenRegularIn is [OpenRegular] for a file of root.
func OpenRegularIn(root *os.Root, name string) (*os.File, fs.FileInfo, error) {
	return openRegular(root.OpenFile, name)
}

func openRegular(open func(string, int, fs.FileMode) (*os.File, error), name string) (*os.File, fs.FileInfo, error) {
	file, err := open(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, nil, err
	}
	info, err := file.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = fmt.Errorf("%s is %w", file.Name(), ErrNotRegular)
	}
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return file, info, nil
}
