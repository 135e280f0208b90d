package objects

import (
	"bufio"
	"cmp"
	"io"
	"os"
	"path/filepath"
	"sync"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/klauspost/compress/zlib"

	"vibefs/internal/durable"
	"vibefs/internal/gitoid"
)

// Git's gc knows tempObjectPrefix, and removes what a crash leaves.
const tempObjectPrefix = "tmp_obj_"

// deflater holds the tables and buffer of a compressor, which cost more to
// allocate than a typical object costs to compress.
type deflater struct {
	zlib   *zlib.Writer
	buffer *bufio.Writer
}

var deflaters = sync.Pool{New: func() any {
	// Git too writes loose objects at the fastest level. Only a bad level fails.
	z, _ := zlib.NewWriterLevel(nil, zlib.BestSpeed)
	return &deflater{zlib: z, buffer: bufio.NewWriterSize(nil, 64<<10)}
}}

// Staged is a loose object that is written, but not yet under its name.
type Staged struct {
	ID gitoid.OID
	// Path is the name that it will have.
	Path string
	temp *durable.TempFile
}

// Write stores size bytes of source as a loose object. The object appears whole
// or not at all, and is not synced.
func (d *Directory) Write(kind plumbing.ObjectType, size int64, source io.Reader) (gitoid.OID, error) {
	staged, err := d.stage(kind, size, source, func(*os.File) error { return nil })
	if err != nil {
		return gitoid.OID{}, err
	}
	defer staged.Discard()
	return staged.ID, staged.Rename()
}

// Stage writes a synced copy of an object in another directory.
func (s *Store) Stage(id gitoid.OID, to *Directory) (*Staged, error) {
	var staged *Staged
	var object content
	err := s.find(id, func(stored storedObject) (err error) {
		if loose, ok := stored.(*looseObject); ok && loose.worthCopying() {
			// A file that Git would refuse may still hold the right content.
			if staged, err = to.stageVerbatim(id, loose); err == nil {
				return nil
			}
		}
		object, err = s.unpackVerified(id, stored, nil)
		return err
	})
	if err != nil || staged != nil {
		return staged, err
	}
	defer object.discard()
	return to.stage(object.kind, object.size, object.reader(), (*os.File).Sync)
}

func (d *Directory) stage(kind plumbing.ObjectType, size int64, source io.Reader, finish func(*os.File) error) (*Staged, error) {
	temp, err := createTemp(d.Path, tempObjectPrefix)
	if err != nil {
		return nil, err
	}
	hasher := d.format.NewHasher(kind, size)
	err = deflate(temp, kind, size, io.TeeReader(source, hasher))
	id := hasher.OID()
	staged := &Staged{ID: id, Path: d.LoosePath(id), temp: temp}
	if err := cmp.Or(err, temp.Chmod(0o444), finish(temp.File), temp.Close()); err != nil {
		staged.Discard()
		return nil, err
	}
	return staged, nil
}

// Rename gives the object its name.
func (s *Staged) Rename() error {
	if err := os.MkdirAll(filepath.Dir(s.Path), 0o777); err != nil {
		return err
	}
	return s.temp.Rename(s.Path)
}

// Discard removes the object, unless it was renamed or s is nil.
func (s *Staged) Discard() {
	if s != nil {
		s.temp.Discard()
	}
}

func deflate(out io.Writer, kind plumbing.ObjectType, size int64, source io.Reader) error {
	d := deflaters.Get().(*deflater)
	defer deflaters.Put(d)
	d.buffer.Reset(out)
	d.zlib.Reset(d.buffer)
	if _, err := d.zlib.Write(gitoid.Header(kind, size)); err != nil {
		return err
	}
	if _, err := io.CopyN(d.zlib, source, size); err != nil {
		return err
	}
	return cmp.Or(d.zlib.Close(), d.buffer.Flush())
}
