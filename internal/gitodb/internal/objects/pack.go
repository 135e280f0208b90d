package objects

import (
	"encoding/binary"
	"fmt"
	"runtime"
	"sync/atomic"

	"github.com/go-git/go-git/v5/plumbing"

	"vibefs/internal/gitoid"
)

const (
	packHeaderSize = 12
	// maxSize is beyond any real object, and keeps sums of sizes from overflowing.
	maxSize = 1 << 56
)

// packSerial tells packs apart in the cache of delta bases. A pointer would
// too, but would keep a deleted pack mapped, and its disk space taken.
var packSerial atomic.Uint64

// Pack is a mapped pack file with its index. It stays readable after Git has
// deleted its files.
type Pack struct {
	// BasePath is the path of the pack's files without their extensions.
	BasePath string

	serial              uint64
	format              gitoid.Format
	index               *index
	indexFile, packFile *mapping
}

func openPack(basePath string, format gitoid.Format) (p *Pack, err error) {
	p = &Pack{BasePath: basePath, serial: packSerial.Add(1), format: format}
	if p.indexFile, err = mapFile(basePath + ".idx"); err != nil {
		return nil, err
	}
	if p.packFile, err = mapFile(basePath + ".pack"); err != nil {
		return nil, err
	}
	err = recoverFault(func() (err error) {
		p.index, err = parseIndex(p.indexFile.data, format)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("%s.idx: %w", basePath, err)
	}
	return p, nil
}

// Each calls visit with the id of every object in the pack.
func (p *Pack) Each(visit func(gitoid.OID)) error {
	defer runtime.KeepAlive(p)
	return recoverFault(func() error {
		for i := range p.index.count() {
			id, _ := gitoid.FromBytes(p.index.ids.at(i)) // the length is the format's
			visit(id)
		}
		return nil
	})
}

// Has reports whether the pack's index lists an object.
func (p *Pack) Has(id gitoid.OID) bool {
	found, _ := p.try(id, func(storedObject) error { return nil })
	return found
}

func (p *Pack) current() bool {
	return p.indexFile.current(p.BasePath+".idx") && p.packFile.current(p.BasePath+".pack")
}

// packEntry is one record of a pack: an object, or a delta against another.
type packEntry struct {
	offset int64
	kind   plumbing.ObjectType
	size   int64  // once inflated; for a delta, of its instructions
	base   int64  // the offset of a delta's base
	stream []byte // from the start of the zlib stream to the end of the pack
}

func (p *Pack) entry(offset int64) (packEntry, error) {
	data := p.packFile.data
	if offset < packHeaderSize || offset >= int64(len(data)-p.format.Size()) {
		return packEntry{}, corruptf("offset %d is outside the pack", offset)
	}
	first, rest := data[offset], data[offset+1:]
	e := packEntry{offset: offset, kind: plumbing.ObjectType(first >> 4 & 7), size: int64(first & 15), stream: rest}
	if first&0x80 != 0 {
		high, n := binary.Uvarint(rest)
		if n <= 0 || high > maxSize>>4 {
			return e, corruptf("bad size at offset %d", offset)
		}
		e.size, e.stream = e.size|int64(high)<<4, rest[n:]
	}
	if !p.findBase(&e) {
		return e, corruptf("bad entry at offset %d", offset)
	}
	return e, nil
}

// findBase consumes the part of a header that names a delta's base, and
// reports whether the entry makes sense.
func (p *Pack) findBase(e *packEntry) (ok bool) {
	switch size := p.format.Size(); {
	case e.kind == plumbing.OFSDeltaObject:
		distance, n := baseDistance(e.stream)
		e.base, e.stream = e.offset-distance, e.stream[n:]
		return distance > 0
	case e.kind == plumbing.REFDeltaObject && len(e.stream) > size:
		e.base, ok = p.index.find(e.stream[:size])
		e.stream = e.stream[size:]
		return ok
	default:
		return e.kind >= plumbing.CommitObject && e.kind <= plumbing.TagObject
	}
}

// baseDistance decodes Git's "offset encoding", and returns zeros if it cannot.
func baseDistance(data []byte) (distance int64, length int) {
	for i, b := range data[:min(len(data), 8)] {
		distance = distance<<7 | int64(b&0x7f)
		if b&0x80 == 0 {
			return distance, i + 1
		}
		distance++
	}
	return 0, 0
}

// objectSize returns the size of the object that an entry stands for, which a
// delta states in its first bytes.
func (e packEntry) objectSize() (int64, error) {
	if !e.kind.IsDelta() {
		return e.size, nil
	}
	var start [2 * binary.MaxVarintLen64]byte
	return deltaResultSize(inflateStart(start[:], e.stream))
}
