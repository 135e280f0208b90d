// Package disk holds the files that back a session's changed content.
//
// Other programs may write in the session directory, so nothing in it is
// trusted: every path is resolved beneath its area, no link is followed out of
// it, and no descriptor is kept that could go on naming a replaced file.
// Directories are made only when a file needs them.
//
// Errors are always wrapped, so that a caller can tell a failure of the disk
// from an errno of its own.
package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// Area is one of the three directories that hold a session's files. The
// numbers are stored.
type Area uint8

const (
	// Files mirrors the session's paths.
	Files Area = iota
	// Overflow holds, by node id, the files that can't be at their own path:
	// deleted ones, and those whose names the disk refuses.
	Overflow
	// Staging holds files that are still being written.
	Staging
	areaCount
)

// Location names a file.
type Location struct {
	Area Area
	Path string
}

// InOverflow returns the location in the overflow area for a node id.
func InOverflow(id uint64) Location { return Location{Overflow, strconv.FormatUint(id, 10)} }

// Disk gives access to the areas of one session. It is safe for concurrent use.
type Disk struct {
	files, meta rootDir
	staged      atomic.Uint64 // numbers the files in Staging
	synced      syncedDirs
}

// rootDir is a directory that no path may lead out of.
type rootDir struct {
	root *os.Root
	dir  *os.File // the same directory, for the system calls that os.Root lacks

	override atomic.Pointer[Override]
}

var areaPrefix = [areaCount]string{Overflow: "overflow/", Staging: "tmp/"}

// Open opens a session's two directories, making what is missing.
func Open(files, meta string) (*Disk, error) {
	for _, dir := range []string{files, filepath.Join(meta, areaPrefix[Overflow]), filepath.Join(meta, areaPrefix[Staging])} {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return nil, err
		}
	}
	d := &Disk{}
	if err := errors.Join(d.files.open(files), d.meta.open(meta)); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (r *rootDir) open(dir string) (err error) {
	if info, err := os.Lstat(dir); err == nil && !info.IsDir() {
		return fmt.Errorf("%s is not a directory", dir)
	}
	if r.root, err = os.OpenRoot(dir); err == nil {
		r.dir, err = r.root.Open(".")
	}
	return err
}

// Close releases the directories.
func (d *Disk) Close() error {
	var errs []error
	for _, r := range []*rootDir{&d.files, &d.meta} {
		if r.root != nil {
			errs = append(errs, r.dir.Close(), r.root.Close())
		}
	}
	return errors.Join(errs...)
}

func (d *Disk) resolve(at Location) (*rootDir, string) {
	if at.Area == Files {
		return &d.files, at.Path
	}
	return &d.meta, areaPrefix[at.Area] + at.Path
}

// atParent calls do with a descriptor of a location's directory, and its last name.
func (d *Disk) atParent(op string, at Location, do func(dir int, name string) error) error {
	r, full := d.resolve(at)
	dir, name := path.Split(full)
	if err := r.withDir(dir, func(fd int) error { return do(fd, name) }); err != nil {
		return &fs.PathError{Op: op, Path: full, Err: err}
	}
	return nil
}

// withFD calls do with the root's descriptor. It holds a reference meanwhile, so
// that a concurrent Close can't free the number for another file.
func (r *rootDir) withFD(do func(fd int) error) error {
	raw, err := r.dir.SyscallConn()
	if err != nil {
		return err
	}
	if closed := raw.Control(func(fd uintptr) { err = do(int(fd)) }); closed != nil {
		return closed
	}
	return err
}

func (r *rootDir) openBeneath(path string, flags int) (fd int, err error) {
	err = r.withFD(func(top int) (err error) {
		if fd, err = openBeneath(top, path, flags); r.overrideFor(err) != nil && flags&unix.O_ACCMODE == unix.O_RDONLY {
			fd, err = r.openByNames(top, path, flags)
		}
		return err
	})
	return fd, err
}

// withDir calls do with a descriptor of a directory beneath the root.
func (r *rootDir) withDir(dir string, do func(fd int) error) error {
	if dir == "" {
		return r.withFD(do)
	}
	fd, err := r.openBeneath(dir, searchOnly)
	if errors.Is(err, errors.ErrUnsupported) {
		return r.withDirPortable(dir, do)
	}
	if err != nil {
		return err
	}
	defer unix.Close(fd) //nolint:errcheck // a directory, only searched
	return do(fd)
}

// withDirPortable is withDir by way of os.Root, for where openat2(2) can't be used.
// Its descriptor can also be read and synced.
func (r *rootDir) withDirPortable(dir string, do func(fd int) error) error {
	file, err := r.root.OpenFile(dir, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if errno := unix.Errno(0); err != nil && !errors.As(err, &errno) {
		return fmt.Errorf("%w: %w", unix.ELOOP, err) // a link that leads out
	}
	if err != nil {
		return err
	}
	defer file.Close()
	return do(int(file.Fd()))
}

// IsMissing reports whether an error means that the file is not there: nothing is,
// or a file or symbolic link has taken the place of a directory above it.
func IsMissing(err error) bool {
	return errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ELOOP)
}
