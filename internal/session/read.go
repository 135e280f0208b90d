package session

import (
	"errors"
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
	file *os.File // set if the content is an open file
}

func (src source) close() {
	if src.file != nil {
		_ = src.file.Close() // it was only read
	}
}

// blob reads the Git object of an entry in a listing.
type blob struct {
	listing *gitodb.Listing
	index   int
}

func (b blob) ReadAt(buf []byte, off int64) (int, error) {
	n, err := b.listing.ReadAt(b.index, buf, off)
	if err == nil && n < len(buf) {
		err = io.EOF
	}
	return n, err
}

// openSource opens the content of a file or a symbolic link, and returns it with the
// node's state at that moment.
func (fs *FS) openSource(id ID) (src source, st state, err error) {
	err = fs.withNode(id, func(n *node) (err error) {
		st = n.state
		switch {
		case n.isDir():
			return syscall.EISDIR
		case n.backing == Git:
			var b blob
			b.listing, b.index, err = fs.listingEntry(n)
			src.ReaderAt = b
		case n.backing == Disk: // opened under the lock, so that no rename comes between path and open
			src.file, err = fs.openBackingFile(n, os.O_RDONLY)
			return err
		}
		return nodeError(n, err)
	})
	if err != nil {
		return src, st, err
	}
	switch st.backing {
	case Stored:
		src.file, err = fs.config.Store.Open(st.hash)
	case Loose:
		src.file, err = fs.config.Store.OpenLoose(*st.loose)
	case GitLink:
		src.ReaderAt = strings.NewReader(fs.gitLinkText(&st.content))
	case None:
		src.ReaderAt = strings.NewReader(st.target)
	case Git, Disk:
	}
	if src.file != nil {
		src.ReaderAt = src.file
	}
	return src, st, inodeError(id, err)
}

// Read reads a file. The count is short only at its end.
func (fs *FS) Read(id ID, buf []byte, off int64) (int, syscall.Errno) {
	src, st, err := fs.openSource(id)
	if err != nil {
		return 0, fs.errno(err)
	}
	defer src.close()
	if !st.isRegular() || off < 0 {
		return 0, syscall.EINVAL
	}
	if st.backing == GitLink {
		if err := fs.awaitGit(&st); err != nil {
			return 0, fs.errno(inodeError(id, err))
		}
	}
	n, err := src.ReadAt(buf, off)
	if err == io.EOF { //nolint:errorlint // a wrapped EOF means a truncated object
		err = nil
	}
	return n, fs.errno(inodeError(id, err))
}

// Readlink returns the target of a symbolic link.
func (fs *FS) Readlink(id ID) (string, syscall.Errno) {
	src, st, err := fs.openSource(id)
	defer src.close()
	if st.id != 0 && st.kind() != syscall.S_IFLNK {
		return "", syscall.EINVAL
	}
	if err != nil {
		return "", fs.errno(err)
	}
	target, err := io.ReadAll(io.NewSectionReader(src, 0, maxTarget))
	return string(target), fs.errno(inodeError(id, err))
}

// Reader returns a reader of a file's content, or of a link's target.
func (fs *FS) Reader(id ID) io.ReaderAt { return reader{fs, id} }

type reader struct {
	fs *FS
	id ID
}

func (r reader) ReadAt(buf []byte, off int64) (int, error) {
	src, _, err := r.fs.openSource(r.id)
	if err != nil {
		return 0, err
	}
	defer src.close()
	return src.ReadAt(buf, off)
}

// Seek is lseek(2) with this platform's SEEK_DATA or SEEK_HOLE.
func (fs *FS) Seek(id ID, off int64, whence int) (int64, syscall.Errno) {
	attr, errno := fs.GetAttr(id)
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
	err := fs.withBacking(id, func(file *os.File) (err error) {
		found, err = file.Seek(off, whence)
		return err
	})
	if errors.Is(err, syscall.ENXIO) {
		return 0, syscall.ENXIO
	}
	return found, fs.errno(err)
}
