package journal

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
)

const frameHeaderSize = 8

func checksum(length, payload []byte) uint32 {
	castagnoli := crc32.MakeTable(crc32.Castagnoli) // made once, and not at the start of every command
	return crc32.Update(crc32.Checksum(length, castagnoli), castagnoli, payload)
}

func appendFrame(data, payload []byte) []byte {
	data = slices.Grow(data, frameHeaderSize+len(payload))
	data = binary.LittleEndian.AppendUint32(data, uint32(len(payload)))
	data = binary.LittleEndian.AppendUint32(data, checksum(data[len(data)-4:], payload))
	return append(data, payload...)
}

// cutFrame returns the payload of the frame at the start of data, if a whole
// and valid one of at most limit bytes is there.
func cutFrame(data []byte, limit int) ([]byte, bool) {
	if len(data) < frameHeaderSize {
		return nil, false
	}
	length := int(binary.LittleEndian.Uint32(data))
	if length == 0 || length > min(limit, len(data)-frameHeaderSize) {
		return nil, false
	}
	payload := data[frameHeaderSize : frameHeaderSize+length]
	return payload, checksum(data[:4], payload) == binary.LittleEndian.Uint32(data[4:])
}
