package overlay

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"vibefs/internal/session"
)

const (
	// readyName exists once every new file is whole and durable. Until then the directory holds
	// nothing else, and from then on it may hold files that were displaced.
	readyName = "ready"
	// ignoreName hides the directory from a git that runs meanwhile.
	ignoreName = ".gitignore"
)

// staging is the directory, inside the overlay, that files pass through on their way in and out.
type staging struct{ fd int }

// The names in it follow from the paths, so that a second try knows what the first one left.
func putName(w session.Write) string     { return "put-" + pathHash(w.Path) }
func removedName(w session.Write) string { return "removed-" + pathHash(w.Path) }

func pathHash(path string) string {
	sum := sha256.Sum256([]byte(path))
	return hex.EncodeToString(sum[:16])
}

func openStaging(top int, name string) (*staging, error) {
	fd, err := unix.Openat(top, name, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: err}
	}
	return &staging{fd}, nil
}

func makeStaging(top int, name string) (*staging, error) {
	if err := unix.Mkdirat(top, name, 0o700); err != nil {
		return nil, &fs.PathError{Op: "mkdir", Path: name, Err: err}
	}
	return openStaging(top, name)
}

func (s *staging) has(name string) bool {
	_, err := lstat(s.fd, name)
	return err == nil
}

func (s *staging) create(name string, fill func(*os.File) error) error {
	fd, err := unix.Openat(s.fd, name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, 0o600)
	if err != nil {
		return err
	}
	file := os.NewFile(uintptr(fd), name)
	return errors.Join(fill(file), file.Close())
}

// stageAll makes every new file before any takes its place. So a full disk changes nothing,
// and programs see the old and the new side by side for as short a time as can be.
func (w *writer) stageAll(content io.Reader) error {
	watched := w.Operation != opMount
	if watched {
		err := w.staging.create(ignoreName, func(file *os.File) error {
			_, err := file.WriteString("*\n")
			return err
		})
		if err != nil {
			return err
		}
	}
	put := map[string]bool{}
	for _, write := range w.Writes {
		if write.Action != session.WritePut {
			continue
		}
		if err := w.stage(write, content, put[write.LinkTo]); err != nil {
			return &fs.PathError{Op: "write", Path: write.Path, Err: err}
		}
		put[write.Path] = true
	}
	if len(w.Writes) > syncOneByOne {
		if err := w.syncDisk(); err != nil {
			return err
		}
	}
	if !watched {
		return nil
	}
	return errors.Join(w.staging.create(readyName, func(*os.File) error { return nil }), unix.Fsync(w.staging.fd))
}

func (w *writer) stage(write session.Write, content io.Reader, linksToStaged bool) (err error) {
	dir, name := w.staging.fd, putName(write)
	switch {
	case linksToStaged:
		return unix.Linkat(dir, putName(session.Write{Path: write.LinkTo}), dir, name, 0)
	case write.LinkTo != "":
		from, fromName, err := w.parent(write.LinkTo)
		if err != nil {
			return err
		}
		return unix.Linkat(from, fromName, dir, name, 0)
	case hasContent(write):
		return w.staging.create(name, func(file *os.File) error {
			if err := errors.Join(copySparsely(file, content, write.Size), setAttr(dir, name, write)); err != nil || len(w.Writes) > syncOneByOne {
				return err
			}
			return file.Sync()
		})
	case write.Mode&unix.S_IFMT == unix.S_IFLNK:
		err = unix.Symlinkat(write.Target, dir, name)
	default:
		err = unix.Mknodat(dir, name, write.Mode, int(write.Rdev))
	}
	if err != nil {
		return err
	}
	return setAttr(dir, name, write)
}

// copySparsely leaves a hole for each large run of zeros.
func copySparsely(to *os.File, from io.Reader, size int64) error {
	const chunk = 256 << 10
	buffer := make([]byte, min(size, chunk))
	for offset := int64(0); offset < size; offset += chunk {
		data := buffer[:min(size-offset, chunk)]
		if _, err := io.ReadFull(from, data); err != nil {
			return err
		}
		if last := offset+chunk >= size; last || len(bytes.TrimLeft(data, "\x00")) > 0 {
			if _, err := to.WriteAt(data, offset); err != nil {
				return err
			}
		}
	}
	return nil
}

// clearStaging removes the staging directory, if there is one, and keeps any newer work that is in it.
func (w *writer) clearStaging() (err error) {
	if w.staging == nil {
		if w.staging, err = openStaging(w.top, w.Staging); err != nil {
			return ignoreMissing(err)
		}
	}
	s := w.staging
	defer func() {
		_ = unix.Close(s.fd) // It was synced if it had to be.
		w.staging = nil
	}()
	ready := s.has(readyName)
	for _, write := range w.Writes {
		name := putName(write)
		if write.Action == session.WriteRemove {
			name = removedName(write)
		} else if write.Action != session.WritePut {
			continue
		}
		if ready {
			err = errors.Join(err, w.dispose(name, write))
		} else {
			err = errors.Join(err, ignoreMissing(unix.Unlinkat(s.fd, name, 0)))
		}
	}
	_ = unix.Unlinkat(s.fd, ignoreName, 0) // If they stay, so does the directory, and that is reported.
	if err != nil {
		return err
	}
	_ = unix.Unlinkat(s.fd, readyName, 0)
	if err := ignoreMissing(unix.Unlinkat(w.top, w.Staging, unix.AT_REMOVEDIR)); err != nil {
		return &fs.PathError{Op: "remove", Path: w.Staging, Err: err}
	}
	return nil
}
