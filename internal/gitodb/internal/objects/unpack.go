package objects

import (
	"io"
	"slices"

	"github.com/go-git/go-git/v5/plumbing"
)

// maxChain stops a cycle of deltas. Git makes no chain longer than 4,095.
const maxChain = 10_000

// baseKey names a pack entry that has served as a delta's base.
type baseKey struct {
	pack   uint64
	offset int64
}

// unpack rebuilds the object at an offset of a pack. Only the result may lie in room: a base is cached.
func (c *Caches) unpack(p *Pack, offset int64, room []byte) (content, error) {
	object, deltas, err := c.findChainBase(p, offset, room)
	if err != nil {
		return content{}, err
	}
	for i, delta := range slices.Backward(deltas) {
		base := object
		if i > 0 {
			object, err = c.patch(base, delta, nil)
		} else {
			object, err = c.patch(base, delta, room)
		}
		base.discard()
		if err != nil {
			return content{}, err
		}
		if i > 0 {
			c.keepBase(p, delta.offset, object)
		}
	}
	return object, nil
}

// findChainBase follows a chain of deltas down to a cached base, or to
// the object at its end. It returns the deltas that it passed, outermost first.
func (c *Caches) findChainBase(p *Pack, offset int64, room []byte) (base content, deltas []packEntry, err error) {
	for len(deltas) < maxChain {
		if base, ok := c.bases.Get(baseKey{p.serial, offset}); ok {
			return base, deltas, nil
		}
		entry, err := p.entry(offset)
		if err != nil {
			return content{}, nil, err
		}
		if entry.kind.IsDelta() {
			deltas, offset, room = append(deltas, entry), entry.base, nil
			continue
		}
		base, err = c.inflateObject(entry.kind, entry.size, entry.stream, 0, room)
		if err == nil && len(deltas) > 0 {
			c.keepBase(p, offset, base)
		}
		return base, deltas, err
	}
	return content{}, nil, corruptf("its deltas form a cycle")
}

func (c *Caches) keepBase(p *Pack, offset int64, base content) {
	if base.file == nil && base.size <= c.maxCachedBase {
		c.bases.Add(baseKey{p.serial, offset}, base)
	}
}

// inflateObject inflates an object that starts skip bytes into a zlib stream.
func (c *Caches) inflateObject(kind plumbing.ObjectType, size int64, stream []byte, skip int, room []byte) (content, error) {
	if size <= maxInMemory {
		data, err := inflateAll(stream, int64(skip)+size, room)
		if err != nil {
			return content{}, err
		}
		return inMemory(kind, data[skip:]), nil
	}
	z := newZlibReader(stream)
	if err := copyExactly(io.Discard, z, int64(skip)); err != nil {
		return content{}, err
	}
	return inFile(c.tempDir, kind, size, func(out io.Writer) error { return copyExactly(out, z, size) })
}

func (c *Caches) patch(base content, delta packEntry, room []byte) (content, error) {
	if base.file != nil || delta.size > maxInMemory {
		return c.patchToFile(base, delta)
	}
	instructions, err := inflateAll(delta.stream, delta.size, nil)
	if err != nil {
		return content{}, err
	}
	if size, err := deltaResultSize(instructions); err != nil || size > maxInMemory {
		return c.patchToFile(base, delta)
	}
	data, err := applyDelta(base.data, instructions, room)
	return inMemory(base.kind, data), err
}

func (c *Caches) patchToFile(base content, delta packEntry) (content, error) {
	size, err := delta.objectSize()
	if err != nil {
		return content{}, err
	}
	return inFile(c.tempDir, base.kind, size, func(out io.Writer) error {
		return streamDelta(out, base.reader(), newZlibReader(delta.stream))
	})
}
