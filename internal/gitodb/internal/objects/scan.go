package objects

import (
	"encoding/binary"
	"sync/atomic"

	"vibefs/internal/gitoid"
)

// A doorkeeper keeps a scan from flushing the cache, as in TinyLFU: once that is full, a blob
// that is read whole gets in only if it was read a short while ago. Each slot has part of an id.
type doorkeeper [1 << 13]atomic.Uint32

// seenAgain notes a read, and reports whether the blob was among the latest.
func (d *doorkeeper) seenAgain(id gitoid.OID) bool {
	bits := binary.LittleEndian.Uint64(id.Bytes())
	mark := uint32(bits >> 32)
	return d[bits%uint64(len(d))].Swap(mark) == mark
}

// bypassesCache reports whether a blob that is wanted whole should be unpacked straight into the
// reader's buffer. That saves an allocation, a copy, and the garbage collector's work.
func (c *Caches) bypassesCache(id gitoid.OID, size int64) bool {
	return c.objects.WouldEvict(id, size) && !c.doorkeeper.seenAgain(id)
}

// unpackInto fills buf, which has the size of the blob.
func (s *Store) unpackInto(id gitoid.OID, buf []byte) (int, error) {
	object, err := s.unpackBlob(id, int64(len(buf)), buf)
	if err != nil {
		return 0, err
	}
	return copy(buf, object.data), nil // For a packed object the two are one, and this costs nothing.
}

// allocate returns size bytes: those of room, if it has just as many.
func allocate(room []byte, size int64) []byte {
	if int64(len(room)) == size {
		return room
	}
	return make([]byte, size)
}
