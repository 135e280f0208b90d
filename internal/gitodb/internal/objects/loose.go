package objects

import (
	"bytes"
	"io"
	"runtime"
	"strconv"

	"github.com/go-git/go-git/v5/plumbing"

	"vibefs/internal/gitoid"
)

// mapLooseFrom is the file size from which mapping is cheaper than reading.
const mapLooseFrom = 64 << 10

// looseObject is an object in a file of its own, with its header read.
type looseObject struct {
	file       *mapping
	kind       plumbing.ObjectType
	size       int64
	headerSize int
}

func openLoose(path string) (*looseObject, error) {
	file, err := loadFile(path)
	if err != nil {
		return nil, err
	}
	var start [gitoid.MaxHeaderSize]byte
	header, _, terminated := bytes.Cut(inflateStart(start[:], file.data), []byte{0})
	runtime.KeepAlive(file)
	kindName, sizeText, _ := bytes.Cut(header, []byte{' '})
	kind, kindErr := plumbing.ParseObjectType(string(kindName))
	size, sizeErr := strconv.ParseInt(string(sizeText), 10, 64)
	if !terminated || kindErr != nil || sizeErr != nil || size < 0 || size > maxSize {
		return nil, corruptf("its header is damaged")
	}
	return &looseObject{file: file, kind: kind, size: size, headerSize: len(header) + 1}, nil
}

func loadFile(path string) (*mapping, error) {
	file, info, err := openRegular(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info.Size() >= mapLooseFrom {
		return mapOpenFile(file, info)
	}
	data := make([]byte, info.Size())
	_, err = io.ReadFull(file, data)
	return &mapping{data: data, info: info}, err
}

func (o *looseObject) objectSize() (int64, error) { return o.size, nil }

func (o *looseObject) unpack(c *Caches, _ []byte) (content, error) {
	defer runtime.KeepAlive(o.file)
	return c.inflateObject(o.kind, o.size, o.file.data, o.headerSize, nil)
}
