// Package objects reads and writes Git's object directories.
//
// A Store is a list of directories, searched in order. Packs and their indexes
// are mapped, so opening one costs nothing and any number of goroutines can
// read at once. Sizes come from headers. Content is hashed before it is handed
// out: damage gives an error, never wrong bytes, and another copy is used if
// there is one. Git may repack at any time; a store notices when it misses.
//
// go-git supplies the kinds of objects. Its storage is not used, because it
// loads whole indexes, is not safe for parallel reads, loses objects after a
// repack, and is compiled for one hash function.
package objects

import (
	"errors"
	"fmt"
	"io"

	"github.com/go-git/go-git/v5/plumbing"

	"vibefs/internal/gitoid"
)

// maxRead bounds what Read takes into memory.
const maxRead = 512 << 20

var (
	// ErrMissing means that no directory of the store has the object.
	ErrMissing = errors.New("missing")
	// ErrWrongKind means that the object is sound, but not what was asked for.
	ErrWrongKind = errors.New("of the wrong kind")
)

func corruptf(format string, args ...any) error {
	return fmt.Errorf("%w: %s", gitoid.ErrCorrupt, fmt.Sprintf(format, args...))
}

// Store finds objects in a list of directories.
type Store struct {
	// Directories returns the list, which may change between calls.
	Directories func() []*Directory

	format gitoid.Format
	caches *Caches
}

// NewStore returns a store that unpacks objects into caches.
func NewStore(format gitoid.Format, caches *Caches, directories func() []*Directory) *Store {
	return &Store{Directories: directories, format: format, caches: caches}
}

// Rescan looks for packs that have come and gone.
func (s *Store) Rescan() {
	for _, d := range s.Directories() {
		d.Rescan()
	}
}

// Has reports whether the object is loose, or in a pack known at the last scan.
func (s *Store) Has(id gitoid.OID) bool {
	if id.Format() != s.format {
		return false
	}
	found, _ := s.search(id, func(storedObject) error { return nil })
	return found
}

// BlobSize returns the size of a blob without unpacking it.
func (s *Store) BlobSize(id gitoid.OID) (size int64, err error) {
	err = s.find(id, func(object storedObject) (err error) {
		size, err = object.objectSize()
		// Any other wrong size is caught on reading, but nobody reads an empty file.
		if err == nil && size == 0 {
			return inMemory(plumbing.BlobObject, nil).verify(id)
		}
		return err
	})
	return size, err
}

// Read returns the content of an object, which the caller must not change.
func (s *Store) Read(id gitoid.OID, kind plumbing.ObjectType) ([]byte, error) {
	object, err := s.caches.objects.Load(id, func() (content, error) { return s.unpackToMemory(id) })
	if err != nil {
		return nil, err
	}
	return object.data, checkKind(id, object, kind)
}

// ReadTag returns the content of an annotated tag, and nil for any other object.
func (s *Store) ReadTag(id gitoid.OID) ([]byte, error) {
	const maxTag = 64 << 20 // A ref may name a blob of any size.
	if size, err := s.BlobSize(id); err != nil || size > maxTag {
		return nil, err
	}
	object, err := s.caches.objects.Load(id, func() (content, error) { return s.unpackToMemory(id) })
	if err != nil || object.kind != plumbing.TagObject {
		return nil, err
	}
	return object.data, nil
}

// ReadBlobAt reads part of a blob whose size BlobSize gave. At the end of the
// blob, it returns a short count and no error.
func (s *Store) ReadBlobAt(id gitoid.OID, size int64, buf []byte, off int64) (int, error) {
	if off < 0 || off >= size {
		return 0, nil
	}
	buf = buf[:min(int64(len(buf)), size-off)]
	if size > s.caches.maxCachedObject {
		return s.readLarge(id, size, buf, off)
	}
	if int64(len(buf)) == size && s.caches.bypassesCache(id, size) {
		return s.unpackInto(id, buf)
	}
	data, err := s.Read(id, plumbing.BlobObject)
	if err == nil {
		err = checkSize(id, int64(len(data)), size)
	}
	if err != nil {
		return 0, err
	}
	return copy(buf, data[off:]), nil
}

// PreloadBlob unpacks a blob into memory, and reports whether it could.
func (s *Store) PreloadBlob(id gitoid.OID, size int64) bool {
	if size <= s.caches.maxCachedObject {
		_, err := s.Read(id, plumbing.BlobObject)
		return err == nil
	}
	blob := s.caches.pinInMemory(id, size)
	if blob == nil {
		return false
	}
	_, err := blob.readAt(nil, 0, func() (content, error) { return s.unpackBlob(id, size, nil) })
	return err == nil
}

func (s *Store) readLarge(id gitoid.OID, size int64, buf []byte, off int64) (int, error) {
	if blob := s.caches.pinInMemory(id, size); blob != nil {
		return blob.readAt(buf, off, func() (content, error) { return s.unpackBlob(id, size, nil) })
	}
	return s.caches.largeInFiles.pin(id, size).readAt(buf, off, func() (content, error) { return s.unpackToFile(id, size) })
}

// Verify reads an object from the disk, whatever is cached, and reports whether
// it is sound.
func (s *Store) Verify(id gitoid.OID) error {
	object, err := s.unpack(id, nil)
	if err == nil {
		object.discard()
	}
	return err
}

// unpack may put the content in room, which may be nil.
func (s *Store) unpack(id gitoid.OID, room []byte) (result content, err error) {
	err = s.find(id, func(object storedObject) (err error) {
		result, err = s.unpackVerified(id, object, room)
		return err
	})
	return result, err
}

func (s *Store) unpackVerified(id gitoid.OID, object storedObject, room []byte) (content, error) {
	result, err := object.unpack(s.caches, room)
	if err != nil {
		return content{}, err
	}
	if err := result.verify(id); err != nil {
		result.discard()
		return content{}, err
	}
	return result, nil
}

func (s *Store) unpackToMemory(id gitoid.OID) (content, error) {
	object, err := s.unpack(id, nil)
	if err != nil || object.file == nil {
		return object, err
	}
	defer object.discard()
	if object.size > maxRead {
		return content{}, fmt.Errorf("object %s is too large to hold in memory: %d bytes", id, object.size)
	}
	data := make([]byte, object.size)
	_, err = io.ReadFull(object.reader(), data)
	return inMemory(object.kind, data), err
}

func (s *Store) unpackBlob(id gitoid.OID, size int64, room []byte) (content, error) {
	object, err := s.unpack(id, room)
	if err != nil {
		return content{}, err
	}
	if err := errors.Join(checkKind(id, object, plumbing.BlobObject), checkSize(id, object.size, size)); err != nil {
		object.discard()
		return content{}, err
	}
	return object, nil
}

func (s *Store) unpackToFile(id gitoid.OID, size int64) (content, error) {
	object, err := s.unpackBlob(id, size, nil)
	if err != nil || object.file != nil {
		return object, err
	}
	spilled, err := inFile(s.caches.tempDir, object.kind, size, func(out io.Writer) error {
		_, err := out.Write(object.data)
		return err
	})
	if err != nil {
		object.uncached = true // the disk may be full, and slow reads are better than failing ones
		return object, nil
	}
	return spilled, nil
}

func checkKind(id gitoid.OID, object content, want plumbing.ObjectType) error {
	if object.kind != want {
		return fmt.Errorf("object %s is %w: a %s, not a %s", id, ErrWrongKind, object.kind, want)
	}
	return nil
}

func checkSize(id gitoid.OID, size, stated int64) error {
	if size != stated {
		return fmt.Errorf("object %s: %w", id, corruptf("it has %d bytes, but a header says %d", size, stated))
	}
	return nil
}
