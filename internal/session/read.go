package session

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"vibefs/internal/gitodb"
)

// source is a node's content, readable with no lock held.
type source struct {
	io.ReaderAt
	file *os.File // if it is one
}

func (src source) close() {
	if src.file != nil {
		_ = src.file.Close() // it was only read
	}
}

type blob struct {
	base  *gitodb.Listing
	index int
}

func (b blob) ReadAt(buf []byte, off int64) (int, error) {
	n, err := b.base.ReadAt(b.index, buf, off)
	if err == nil && n < len(buf) {
		err = io.EOF
	}
	return n, err
}

// openSource opens the content of a file or a link, and returns it with the
// node's state at that moment.
func (s *FS) openSource(id ID) (src source, st state, err error) {
	err = s.inspect(id, func(n *node) (err error) {
		st = n.state
		switch {
		case n.isDir():
			return syscall.EISDIR
		case n.backing == Git:
			var b blob
			b.base, b.index, err = s.origin(n)
			src.ReaderAt = b
		case n.backing == Disk: // under the lock, or a rename could take it away
			src.file, err = s.disk.OpenFile(s.location(n), os.O_RDONLY)
		}
		return blame(n, err)
	})
	if err != nil {
		return src, st, err
	}
	switch st.backing {
	case Stored:
		src.file, err = s.config.Store.Open(st.hash)
	case Loose:
		src.file, err = s.config.Store.OpenLoose(*st.loose)
	case GitLink:
		src.ReaderAt = strings.NewReader(s.config.GitLink)
	case None:
		src.ReaderAt = strings.NewReader(st.target)
	case Git, Disk:
	}
	if src.file != nil {
		src.ReaderAt = src.file
	}
	return src, st, fault(id, err)
}

// fault marks an error as one from below the session.
func fault(id ID, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("inode %d: %w", id, err)
}

// Read reads a file. The count is short only at its end.
func (s *FS) Read(id ID, buf []byte, off int64) (int, syscall.Errno) {
	src, st, err := s.openSource(id)
	if err != nil {
		return 0, s.errno(err)
	}
	defer src.close()
	if !st.isRegular() || off < 0 {
		return 0, syscall.EINVAL
	}
	if st.backing == GitLink && s.config.AwaitGit != nil {
		if err := s.config.AwaitGit(); err != nil {
			return 0, s.errno(fault(id, err))
		}
	}
	n, err := src.ReadAt(buf, off)
	if err == io.EOF { //nolint:errorlint // a wrapped one is a truncated object
		err = nil
	}
	return n, s.errno(fault(id, err))
}

// Readlink returns the target of a symbolic link.
func (s *FS) Readlink(id ID) (string, syscall.Errno) {
	src, st, err := s.openSource(id)
	defer src.close()
	if st.id != 0 && st.kind() != syscall.S_IFLNK {
		return "", syscall.EINVAL
	}
	if err != nil {
		return "", s.errno(err)
	}
	target, err := io.ReadAll(io.NewSectionReader(src, 0, maxTarget))
	return string(target), s.errno(fault(id, err))
}

// Reader returns a reader of a file's content, or of a link's target.
func (s *FS) Reader(id ID) io.ReaderAt { return reader{s, id} }

type reader struct {
	session *FS
	id      ID
}

func (r reader) ReadAt(buf []byte, off int64) (int, error) {
	src, _, err := r.session.openSource(r.id)
	if err != nil {
		return 0, err
	}
	defer src.close()
	return src.ReadAt(buf, off)
}

// Seek is lseek(2) with this platform's SEEK_DATA or SEEK_HOLE.
func (s *FS) Seek(id ID, off int64, whence int) (int64, syscall.Errno) {
	attr, errno := s.GetAttr(id)
	switch {
	case errno != 0:
		return 0, errno
	case whence != unix.SEEK_DATA && whence != unix.SEEK_HOLE:
		return 0, syscall.EINVAL
	case off < 0 || uint64(off) >= attr.Size:
		return 0, syscall.ENXIO
	}
	found := off
	if whence == unix.SEEK_HOLE {
		found = int64(attr.Size)
	}
	err := s.withBacking(id, func(file *os.File) (err error) {
		found, err = file.Seek(off, whence)
		return err
	})
	if errors.Is(err, syscall.ENXIO) {
		return 0, syscall.ENXIO
	}
	return found, s.errno(err)
}

// withBacking calls do, with no lock held, on a node's backing file if it has one.
func (s *FS) withBacking(id ID, do func(*os.File) error) error {
	file, err := s.openBacking(id, os.O_RDONLY)
	if file == nil {
		return err
	}
	defer file.Close()
	return do(file)
}

func (s *FS) openBacking(id ID, flags int) (file *os.File, err error) {
	err = s.inspect(id, func(n *node) (err error) {
		if n.backing == Disk {
			file, err = s.disk.OpenFile(s.location(n), flags)
		}
		return blame(n, err)
	})
	return file, err
}
