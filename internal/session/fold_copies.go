package session

import (
	"bytes"
	"errors"
	"io"
	"os"
	"syscall"

	"vibefs/internal/session/internal/disk"
)

// findCopies notes the upper files that only repeat what their nodes have from Git, the
// store or elsewhere: those that were written for the node, or copied up for a chmod. Such
// a node keeps its backing. A file is read only if it has its node's size and mtime.
func (fs *FS) findCopies(l *layered, path string, now, last *disk.UpperEntry) {
	if last != nil && !now.SameDir(last) {
		last = nil
	}
	if e, err := fs.Stat(path); err != nil || !e.IsDir() {
		return
	}
	for name, e := range now.Entries {
		var before *disk.UpperEntry
		if last != nil {
			before = last.Entries[name]
		}
		switch {
		case e == before:
		case e.IsDir():
			fs.findCopies(l, join(path, name), e, before)
		case e.Type() == syscall.S_IFREG:
			fs.checkCopy(l, join(path, name), e, before != nil && before.Racy)
		case e.Type() == syscall.S_IFLNK:
			fs.checkLinkCopy(l, join(path, name), e)
		}
	}
}

func (fs *FS) checkCopy(l *layered, path string, upper *disk.UpperEntry, wasRacy bool) {
	e, err := fs.Stat(path)
	if err != nil || e.Backing == Disk || e.Mode&syscall.S_IFMT != syscall.S_IFREG || l.copies[e.ID] == upper.StatData && !wasRacy {
		return
	}
	delete(l.copies, e.ID)
	if e.Mtime.UnixNano() != upper.Mtime {
		return
	}
	if attr, errno := fs.GetAttr(e.ID); errno != 0 || int64(attr.Size) != upper.Size {
		return
	}
	err = fs.disk.WithFile(disk.Location{Area: disk.Files, Path: path}, os.O_RDONLY, func(file *os.File) error {
		return sameBytes(file, fs.Reader(e.ID), upper.Size)
	})
	// While the lease on .git holds, nobody has opened it.
	if err == nil || e.Backing == GitLink && errors.Is(err, syscall.EWOULDBLOCK) {
		l.copies[e.ID] = upper.StatData
	}
}

func (fs *FS) checkLinkCopy(l *layered, path string, upper *disk.UpperEntry) {
	if e, err := fs.Stat(path); err == nil && e.Backing == Git {
		if target, errno := fs.Readlink(e.ID); errno == 0 && target == upper.Target {
			l.copies[e.ID] = upper.StatData
		}
	}
}

var errDiffer = errors.New("the contents differ")

func sameBytes(a, b io.ReaderAt, size int64) error {
	const chunk = 256 << 10
	first, second := make([]byte, min(size, chunk)), make([]byte, min(size, chunk))
	for offset := int64(0); offset < size; offset += chunk {
		length := min(size-offset, chunk)
		if n, err := a.ReadAt(first[:length], offset); int64(n) < length {
			return err
		}
		if n, err := b.ReadAt(second[:length], offset); int64(n) < length {
			return err
		}
		if !bytes.Equal(first[:length], second[:length]) {
			return errDiffer
		}
	}
	return nil
}
