package gitodb

import (
	"errors"
	"fmt"

	"vibefs/internal/gitfilter"
)

// Size returns the number of bytes that ReadAt delivers for entry i. It may
// fetch or run a filter, and then does so for the entry's siblings too.
func (l *Listing) Size(i int) (int64, error) {
	size, err := l.size(i, gitfilter.MayBlock)
	return size, l.wrapError(i, err)
}

// PeekSize is Size, if that needs no fetch and no conversion.
func (l *Listing) PeekSize(i int) (int64, bool) {
	size, err := l.size(i, gitfilter.NonBlocking)
	return size, err == nil
}

// ReadAt reads from a file, or from the target of a link. At the end it returns
// a short count and no error.
func (l *Listing) ReadAt(i int, buf []byte, off int64) (int, error) {
	file, err := l.converted(i, gitfilter.MayBlock)
	var n int
	switch {
	case err != nil:
	case off < 0 || l.Entries[i].Mode.IsDir():
		err = errors.New("not a file, or a negative offset")
	case file != nil:
		n, err = file.ReadAt(buf, off)
	default:
		n, err = l.readBlob(i, buf, off)
	}
	return n, l.wrapError(i, err)
}

// Preload unpacks the blob of entry i into a cache, if it is on this disk and there
// is room, and returns its size. Otherwise it returns 0, and ReadAt does the work.
func (l *Listing) Preload(i int) int64 {
	size, err := l.blobSize(i, gitfilter.NonBlocking)
	if err != nil || !l.repo.objects.PreloadBlob(l.Entries[i].OID, size) {
		return 0
	}
	return size
}

func (l *Listing) size(i int, blocking gitfilter.Blocking) (int64, error) {
	if l.Entries[i].Mode.IsDir() {
		return 0, nil
	}
	file, err := l.converted(i, blocking)
	if err != nil {
		return 0, err
	}
	if file != nil {
		return file.Size(blocking)
	}
	return l.blobSize(i, blocking)
}

// blobSize returns the size of a blob, and so also makes sure that it is there.
func (l *Listing) blobSize(i int, blocking gitfilter.Blocking) (int64, error) {
	return l.dir.cachedSize(i, func(id OID) (int64, error) {
		if blocking == gitfilter.NonBlocking && !l.repo.objects.Has(id) { // BlobSize would look for new packs first
			return 0, gitfilter.ErrWouldBlock
		}
		l.repo.walk.used.Add(1)
		size, err := l.repo.objects.BlobSize(id)
		if !errors.Is(err, ErrMissing) || blocking == gitfilter.NonBlocking {
			return size, err
		}
		if err := l.fetch(i); err != nil {
			return 0, err
		}
		return l.repo.objects.BlobSize(id)
	})
}

func (l *Listing) readBlob(i int, buf []byte, off int64) (int, error) {
	size, err := l.blobSize(i, gitfilter.MayBlock)
	if err != nil {
		return 0, err
	}
	id := l.Entries[i].OID
	n, err := l.repo.objects.ReadBlobAt(id, size, buf, off)
	if errors.Is(err, ErrMissing) { // the size was remembered, but a filtered repack dropped the blob
		if err = l.fetch(i); err == nil {
			n, err = l.repo.objects.ReadBlobAt(id, size, buf, off)
		}
	}
	if err != nil {
		l.dir.sizes[i].Store(0) // the cached size may have come from a damaged header
	}
	return n, err
}

func (l *Listing) wrapError(i int, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("file %q: %w", l.path(i), err)
}
