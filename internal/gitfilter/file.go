package gitfilter

import (
	"sync"
	"sync/atomic"

	"vibefs/internal/gitoid"
	"vibefs/internal/statcache"
)

// File is an entry of a [Directory] whose checkout differs from its blob, or may.
type File struct {
	dir   *Directory
	index int
	conversion
	// sizePlusOne is zero until the size after conversion is known.
	sizePlusOne atomic.Int64

	verifying sync.Mutex // guards verified, and is held while the LFS object is hashed
	// verified is the fingerprint that the LFS object had when its hash was found right.
	verified statcache.Fingerprint
}

// Size returns the size after conversion. If that takes a run of Git, the file's
// siblings are converted too.
func (f *File) Size(blocking Blocking) (int64, error) {
	if known := f.sizePlusOne.Load(); known != 0 {
		return known - 1, nil
	}
	size, err := f.computeSize(blocking)
	if err == nil {
		f.sizePlusOne.Store(size + 1)
	}
	return size, err
}

func (f *File) computeSize(blocking Blocking) (int64, error) {
	if _, err := f.blobSize(blocking); err != nil {
		return 0, err
	}
	if pointer, ok := f.lfsPointer(blocking); ok {
		return pointer.size, nil
	}
	if blocking == NonBlocking {
		return 0, ErrWouldBlock
	}
	if f.convertsInMemory() {
		data, err := f.withCRLF()
		return int64(len(data)), err
	}
	file, size, err := f.openSmudged()
	if err != nil {
		return 0, err
	}
	return size, file.Close()
}

// ReadAt reads the converted content. At the end it returns a short count and no error.
func (f *File) ReadAt(buf []byte, off int64) (int, error) {
	size, err := f.Size(MayBlock)
	if err != nil || off >= size {
		return 0, err
	}
	if !f.convertsInMemory() {
		return f.readSmudged(buf[:min(int64(len(buf)), size-off)], off, size)
	}
	data, err := f.withCRLF()
	if err != nil {
		return 0, err
	}
	return copy(buf, data[off:]), nil
}

func (f *File) convertsInMemory() bool {
	size, err := f.blobSize(NonBlocking)
	return f.onlyEndingsOut() && err == nil && size <= maxInMemoryCRLF
}

func (f *File) withCRLF() ([]byte, error) {
	return f.dir.converter.CRLFCache.Load(CRLFKey{f.blob(), f.endings}, func() ([]byte, error) {
		blob, err := f.dir.tree.Blob(f.index, MayBlock)
		return toCRLF(blob, f.endings), err
	})
}

func (f *File) path() string {
	name, _, _ := f.dir.tree.RegularFile(f.index)
	return fileIn(f.dir.tree.Dir(), name)
}

func (f *File) blob() gitoid.OID {
	_, blob, _ := f.dir.tree.RegularFile(f.index)
	return blob
}

func (f *File) blobSize(blocking Blocking) (int64, error) {
	return f.dir.tree.BlobSize(f.index, blocking)
}
