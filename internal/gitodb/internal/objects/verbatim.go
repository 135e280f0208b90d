package objects

import (
	"bufio"
	"bytes"
	"cmp"
	"io"
	"runtime"

	"github.com/klauspost/compress/zlib"

	"vibefs/internal/gitoid"
)

// minVerbatim is the size from which a loose object is copied as it is compressed. That
// saves deflating it again, and for a large one also a file of its content.
const minVerbatim = 1 << 20

// worthCopying is false for a small object, and for a file that holds more than any
// compressor makes of its content.
func (o *looseObject) worthCopying() bool {
	return o.size >= minVerbatim && int64(len(o.file.data)) <= o.size+o.size/64
}

// stageVerbatim writes a synced copy of a loose object's file. It verifies the copy,
// because an agent can change the original at any time.
func (d *Directory) stageVerbatim(id gitoid.OID, o *looseObject) (*Staged, error) {
	temp, err := createTemp(d.Path, tempObjectPrefix)
	if err != nil {
		return nil, err
	}
	staged := &Staged{ID: id, Path: d.LoosePath(id), temp: temp}
	length, err := temp.Write(o.file.data)
	runtime.KeepAlive(o.file)
	if err == nil {
		err = o.verifyFile(io.NewSectionReader(temp, 0, int64(length)), id)
	}
	if err == nil {
		err = cmp.Or(temp.Chmod(0o444), temp.Sync(), temp.Close())
	}
	if err != nil {
		staged.Discard()
		return nil, err
	}
	return staged, nil
}

// verifyFile checks all that Git would of a loose object's file, which is more than our
// own reading needs: the two headers, the checksum, and that nothing follows.
func (o *looseObject) verifyFile(file io.Reader, id gitoid.OID) error {
	const presetDictionary = 0x20 // Git takes none, and zlib.NewReader takes an empty one.
	compressed := bufio.NewReaderSize(file, copyBuffer)
	if start, err := compressed.Peek(2); err != nil || start[1]&presetDictionary != 0 {
		return errBadStream
	}
	z, err := zlib.NewReader(compressed)
	if err != nil {
		return errBadStream
	}
	want := gitoid.Header(o.kind, o.size)
	header := make([]byte, len(want))
	if _, err := io.ReadFull(z, header); err != nil || !bytes.Equal(header, want) {
		return corruptf("its header is damaged")
	}
	hasher := id.Format().NewHasher(o.kind, o.size)
	if n, err := io.Copy(hasher, io.LimitReader(z, o.size+1)); err != nil || n != o.size {
		return errBadStream
	}
	if _, err := compressed.ReadByte(); err != io.EOF {
		return errBadStream
	}
	if got := hasher.OID(); got != id {
		return corruptf("its content hashes to %s", got)
	}
	return nil
}
