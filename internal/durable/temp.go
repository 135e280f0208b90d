package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// A TempFile is written under a temporary name, and then takes its real name in
// one step. The writer syncs and closes it, and defers Discard.
type TempFile struct {
	*os.File
	dir Dir
	// name is empty once the file is renamed or removed.
	name string
}

// CreateTemp makes a file of mode 0600 in dir, with a new name that starts with prefix.
func CreateTemp(dir, prefix string) (*TempFile, error) {
	file, err := os.CreateTemp(dir, prefix)
	if err != nil {
		return nil, err
	}
	return &TempFile{File: file, dir: OS, name: file.Name()}, nil
}

// CreateNamedTemp is CreateTemp for a file that has one writer at a time. The
// temporary name is always the same, so what a crash left is replaced and never piles up.
func CreateNamedTemp(dir Dir, name string, perm fs.FileMode) (*TempFile, error) {
	const flags = os.O_RDWR | os.O_CREATE | os.O_EXCL
	file, err := dir.OpenFile(name, flags, perm)
	if errors.Is(err, fs.ErrExist) && dir.Remove(name) == nil {
		file, err = dir.OpenFile(name, flags, perm)
	}
	if err != nil {
		return nil, err
	}
	return &TempFile{File: file, dir: dir, name: name}, nil
}

// Rename gives the file its real name, and syncs nothing. A file that is open stays so.
func (t *TempFile) Rename(name string) error {
	if err := t.dir.Rename(t.name, name); err != nil {
		return err
	}
	t.name = ""
	return nil
}

// Commit is Rename followed by a sync of the directory. If the rename fails, the
// file is discarded.
func (t *TempFile) Commit(name string) error {
	if err := t.Rename(name); err != nil {
		t.Discard()
		return err
	}
	return SyncDirIn(t.dir, filepath.Dir(name))
}

// Discard closes and removes the file, unless it was renamed.
func (t *TempFile) Discard() {
	if t.name != "" {
		// The error that led here is the one to report.
		_ = t.Close()
		_ = t.dir.Remove(t.name)
		t.name = ""
	}
}
