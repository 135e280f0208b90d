package objects

import (
	"bytes"
	"encoding/binary"
	"sort"

	"vibefs/internal/gitoid"
)

const (
	indexV2Magic = "\xfftOc\x00\x00\x00\x02"
	fanoutSize   = 256 * 4
	// largeOffset marks a 32-bit offset as a position in the table of 64-bit
	// ones, which packs over 2 GB need.
	largeOffset = 1 << 31
)

// index is a pack's .idx file, searched where it is mapped, so that opening a
// pack costs the same whatever its size. See gitformat-pack(5).
type index struct {
	fanout       [256]uint32
	ids, offsets column
	large        []byte // nil in version 1
}

// column is a table of values that lie a fixed distance apart.
type column struct {
	data          []byte
	width, stride int
}

func (c column) at(i int) []byte { return c.data[i*c.stride:][:c.width] }

func parseIndex(data []byte, format gitoid.Format) (*index, error) {
	data, v2 := bytes.CutPrefix(data, []byte(indexV2Magic))
	if len(data) < fanoutSize {
		return nil, corruptf("pack index is cut short")
	}
	x := &index{}
	for i := range x.fanout {
		x.fanout[i] = binary.BigEndian.Uint32(data[4*i:])
		if i > 0 && x.fanout[i] < x.fanout[i-1] {
			return nil, corruptf("pack index is damaged, or of an unknown version")
		}
	}
	data = data[fanoutSize:]
	n, size := x.count(), format.Size()
	switch {
	case v2 && len(data) >= n*(size+8)+2*size:
		x.ids = column{data, size, size}
		x.offsets = column{data[n*(size+4):], 4, 4} // after the ids and their CRCs
		x.large = data[n*(size+8) : len(data)-2*size]
	case !v2 && len(data) == n*(size+4)+2*size:
		x.offsets = column{data, 4, size + 4}
		x.ids = column{data[4:], size, size + 4}
	default:
		return nil, corruptf("pack index has the wrong length")
	}
	return x, nil
}

func (x *index) count() int { return int(x.fanout[255]) }

// find returns the offset of an object in the pack. The offset is not checked:
// a damaged index gives one at which reading fails.
func (x *index) find(id []byte) (offset int64, ok bool) {
	first := 0
	if id[0] > 0 {
		first = int(x.fanout[id[0]-1])
	}
	i, ok := sort.Find(int(x.fanout[id[0]])-first, func(i int) int {
		return bytes.Compare(id, x.ids.at(first+i))
	})
	if !ok {
		return 0, false
	}
	return x.offset(first + i), true
}

func (x *index) offset(i int) int64 {
	offset := int64(binary.BigEndian.Uint32(x.offsets.at(i)))
	if x.large == nil || offset < largeOffset {
		return offset
	}
	at := (offset - largeOffset) * 8
	if at+8 > int64(len(x.large)) {
		return -1
	}
	return int64(binary.BigEndian.Uint64(x.large[at:]))
}
