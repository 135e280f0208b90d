package gitodb

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// link gives a file a second name, unless that name is taken: names here stand
// for content, so what has it already will do.
func link(from, to string) error {
	if err := os.Link(from, to); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// cannotLink recognizes another disk, a file system without hard links, and
// another user's file under Linux's fs.protected_hardlinks.
func cannotLink(err error) bool {
	return errors.Is(err, syscall.EXDEV) || errors.Is(err, syscall.EPERM) ||
		errors.Is(err, syscall.EMLINK) || errors.Is(err, errors.ErrUnsupported)
}

func linkOrCopy(from, to string) error {
	if err := link(from, to); !cannotLink(err) {
		return err
	}
	return copyFile(from, to)
}

func copyFile(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	temp, err := os.CreateTemp(filepath.Dir(to), "tmp_")
	if err != nil {
		return err
	}
	_, err = io.Copy(temp, source)
	if err = cmp.Or(err, temp.Sync(), temp.Close()); err == nil {
		err = os.Rename(temp.Name(), to)
	}
	if err != nil {
		_ = os.Remove(temp.Name())
	}
	return err
}

func openWithInfo(path string) (*os.File, fs.FileInfo, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return file, info, nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// readOptional reads a file that Git too goes on without, if it cannot read it.
func readOptional(path string) []byte {
	data, _ := os.ReadFile(path)
	return data
}
