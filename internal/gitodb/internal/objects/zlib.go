package objects

import (
	"bytes"
	"io"

	"github.com/klauspost/compress/flate"

	"vibefs/internal/gitodb/internal/inflate"
)

var errBadStream = corruptf("its compressed data is damaged")

// deflated returns the data inside a zlib stream. The checksum at its end goes
// unread, because every object is checked against its id, which is the stronger test.
func deflated(stream []byte) []byte {
	const headerSize = 2
	return stream[min(len(stream), headerSize):]
}

// inflateStart returns as much of a zlib stream's content as fits in buf, and
// nothing if it is damaged.
func inflateStart(buf, stream []byte) []byte {
	n, _ := inflate.Into(buf, deflated(stream))
	return buf[:n]
}

// inflateAll returns the size bytes of a zlib stream.
func inflateAll(stream []byte, size int64, room []byte) ([]byte, error) {
	data := inflateStart(allocate(room, size), stream)
	if int64(len(data)) < size {
		return nil, errBadStream
	}
	return data, nil
}

// zlibReader reads a stream whose content is too large for memory.
type zlibReader struct{ content io.Reader }

func newZlibReader(stream []byte) zlibReader {
	return zlibReader{flate.NewReader(bytes.NewReader(deflated(stream)))}
}

func (z zlibReader) Read(buf []byte) (int, error) {
	n, err := z.content.Read(buf)
	if err != nil && err != io.EOF {
		err = errBadStream
	}
	return n, err
}
