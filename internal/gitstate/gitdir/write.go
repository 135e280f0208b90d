package gitdir

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"syscall"
	"time"
)

// File says how Replace writes a file.
type File struct {
	Content io.Reader
	// Perm is 0644 if it is zero.
	Perm fs.FileMode
	// Mtime is now if it is zero.
	Mtime time.Time
	// NoSync skips the wait for the disk, for a file that Prepare can make
	// again or that the caller syncs.
	NoSync bool
}

// tempSuffix ends the name of a file that is being written. Git takes no
// file with this ending for a ref.
const tempSuffix = ".vibe.lock"

// Replace writes a file in one atomic step, and makes its directory.
func (d Dir) Replace(name string, file File) error {
	return d.within(func(root *os.Root) error {
		partial := name + tempSuffix
		err := file.write(root, partial)
		if err == nil {
			err = root.Rename(partial, name)
		}
		if err != nil {
			_ = root.Remove(partial) // The first error is the one to report.
			return err
		}
		if file.NoSync {
			return nil
		}
		return syncDir(root, path.Dir(name))
	})
}

func (f File) write(root *os.Root, name string) error {
	out, err := create(root, name, cmp.Or(f.Perm, 0o644))
	if err != nil {
		return err
	}
	_, err = io.Copy(out, f.Content)
	if err == nil && !f.Mtime.IsZero() {
		err = root.Chtimes(name, f.Mtime, f.Mtime)
	}
	if err == nil && !f.NoSync {
		err = out.Sync()
	}
	return errors.Join(err, out.Close())
}

// create makes a new file, and only if that fails sees to what is rarely amiss.
func create(root *os.Root, name string, perm fs.FileMode) (*os.File, error) {
	const flags = os.O_WRONLY | os.O_CREATE | os.O_EXCL
	if file, err := root.OpenFile(name, flags, perm); err == nil {
		return file, nil
	}
	if err := root.MkdirAll(path.Dir(name), 0o755); err != nil {
		return nil, err
	}
	_ = root.Remove(name) // It is left only by a crash.
	return root.OpenFile(name, flags, perm)
}

// SyncDirs makes the changes in some directories durable, as far as they exist.
func (d Dir) SyncDirs(names []string) error {
	return d.within(func(root *os.Root) error {
		for _, name := range names {
			if err := syncDir(root, name); err != nil && !absent(err) {
				return err
			}
		}
		return nil
	})
}

func syncDir(root *os.Root, name string) error {
	dir, err := root.OpenFile(name, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}

// Remove deletes a file or a whole directory, if it is there.
func (d Dir) Remove(name string) error {
	err := d.within(func(root *os.Root) error { return root.RemoveAll(name) })
	if absent(err) {
		return nil
	}
	return err
}

// Mkdir makes a directory and those above it.
func (d Dir) Mkdir(name string) error {
	return d.within(func(root *os.Root) error { return root.MkdirAll(name, 0o755) })
}
