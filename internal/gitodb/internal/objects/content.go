package objects

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/go-git/go-git/v5/plumbing"

	"vibefs/internal/durable"
	"vibefs/internal/gitoid"
)

const (
	// maxInMemory is the size above which an object is unpacked to a file.
	maxInMemory = 32 << 20
	copyBuffer  = 256 << 10
)

// content is an unpacked object: in memory, or else in a file with no name.
type content struct {
	kind plumbing.ObjectType
	size int64
	data []byte
	file *os.File
	// uncached marks data that no budget has room for, and that must not be kept.
	uncached bool
}

func inMemory(kind plumbing.ObjectType, data []byte) content {
	return content{kind: kind, size: int64(len(data)), data: data}
}

// inFile returns the size bytes that fill writes, in a file in dir.
func inFile(dir string, kind plumbing.ObjectType, size int64, fill func(io.Writer) error) (content, error) {
	file, err := createTemp(dir, "object-")
	if err != nil {
		return content{}, fmt.Errorf("unpack a large object: %w", err)
	}
	c := content{kind: kind, size: size, file: file.File}
	out := bufio.NewWriterSize(struct{ io.Writer }{file}, copyBuffer) // hides ReadFrom, which would bypass the buffer
	if err := cmp.Or(os.Remove(file.Name()), fill(out), out.Flush()); err != nil {
		c.discard()
		return content{}, err
	}
	return c, nil
}

func createTemp(dir, prefix string) (*durable.TempFile, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	return durable.CreateTemp(dir, prefix)
}

func (c content) reader() *io.SectionReader {
	if c.file != nil {
		return io.NewSectionReader(c.file, 0, c.size)
	}
	return io.NewSectionReader(bytes.NewReader(c.data), 0, c.size)
}

func (c content) discard() {
	if c.file != nil {
		_ = c.file.Close()
	}
}

// verify checks the content against the id that it was found under.
func (c content) verify(id gitoid.OID) error {
	hasher := id.Format().NewHasher(c.kind, c.size)
	if c.file == nil {
		hasher.Write(c.data)
	} else if _, err := io.CopyBuffer(hasher, c.reader(), make([]byte, copyBuffer)); err != nil {
		return err
	}
	if got := hasher.OID(); got != id {
		return corruptf("its content hashes to %s", got)
	}
	return nil
}

func copyExactly(out io.Writer, in io.Reader, size int64) error {
	_, err := io.CopyN(out, in, size)
	if errors.Is(err, io.EOF) {
		return corruptf("its data ends early")
	}
	return err
}
