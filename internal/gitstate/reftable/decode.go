package reftable

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strings"

	"vibefs/internal/gitoid"
)

const (
	magic = "REFT"
	// The header has the magic, a version, the size of a block, and the first and the last
	// update's number. Version 2 adds the name of the hash function.
	headerSize        = 24
	firstUpdateOffset = 8
	lastUpdateOffset  = 16
	sha256Name        = "s256"
	// The footer repeats the header, and adds five positions and a checksum.
	footerRest        = 5*8 + 4
	logPositionOffset = 3 * 8
	// A block starts with its type and length. The first one's length includes the header.
	blockHeaderSize = 4
	refBlock        = 'r'
	logBlock        = 'g'
	// maxLogBytes bounds what the compressed blocks of one table may take in memory.
	maxLogBytes = 1 << 28
)

// The types of a ref's record. A log's record is a deletion, or else an entry.
const (
	deletion = iota
	oneID
	peeledID
	symbolic
)

var errDamaged = errors.New("it is damaged")

// add lays a table over the stack.
func (s *Stack) add(table []byte) error {
	if len(table) < 2*headerSize+footerRest || string(table[:len(magic)]) != magic {
		return errDamaged
	}
	header := headerSize
	switch version := table[len(magic)]; version {
	case 1:
	case 2:
		if header += len(sha256Name); string(table[headerSize:header]) == sha256Name {
			s.format = gitoid.SHA256
		}
	default:
		return fmt.Errorf("its version, %d, is not supported", version)
	}
	body, footer := table[:len(table)-header-footerRest], table[len(table)-header-footerRest:]
	checked := len(footer) - crc32.Size
	if len(body) < header || crc32.ChecksumIEEE(footer[:checked]) != binary.BigEndian.Uint32(footer[checked:]) {
		return errDamaged
	}
	s.firstUpdate = binary.BigEndian.Uint64(table[firstUpdateOffset:])
	s.lastUpdate = max(s.lastUpdate, binary.BigEndian.Uint64(table[lastUpdateOffset:]))
	if err := s.addRefBlocks(body, header); err != nil {
		return err
	}
	switch logs := binary.BigEndian.Uint64(footer[header+logPositionOffset:]); {
	case logs > uint64(len(body)):
		return errDamaged
	case logs == 0: // There are none, or they come first.
		return s.addLogBlocks(body, header)
	default:
		return s.addLogBlocks(body[logs:], 0)
	}
}

// blockLength returns the length that data's first block has after an offset, or -1 if
// there is no block of that type.
func blockLength(data []byte, offset int, kind byte) int {
	if len(data) < offset+blockHeaderSize || data[offset] != kind {
		return -1
	}
	return max(uint24(data[offset+1:])-offset-blockHeaderSize, 0)
}

func uint24(b []byte) int { return int(b[0])<<16 | int(b[1])<<8 | int(b[2]) }

func (s *Stack) addRefBlocks(data []byte, offset int) error {
	for length := blockLength(data, offset, refBlock); length >= 0; length = blockLength(data, 0, refBlock) {
		if data = data[offset+blockHeaderSize:]; length > len(data) {
			return errDamaged
		}
		if err := eachRecord(data[:length], s.addRef); err != nil {
			return err
		}
		data, offset = bytes.TrimLeft(data[length:], "\x00"), 0 // Blocks may be padded.
	}
	return nil
}

func (s *Stack) addLogBlocks(data []byte, offset int) error {
	total := 0
	for length := blockLength(data, offset, logBlock); length >= 0; length = blockLength(data, 0, logBlock) {
		// zlib takes no more than it needs from a reader of single bytes.
		compressed := bytes.NewReader(data[offset+blockHeaderSize:])
		inflater, err := zlib.NewReader(compressed)
		if total += length; err != nil || total > maxLogBytes {
			return errDamaged
		}
		block, err := io.ReadAll(io.LimitReader(inflater, int64(length)+1))
		if err != nil || len(block) != length {
			return errDamaged
		}
		if err := eachRecord(block, s.addLog); err != nil {
			return err
		}
		data, offset = data[len(data)-compressed.Len():], 0
	}
	return nil
}

// eachRecord has value decode what follows the key of each record in a block.
func eachRecord(block []byte, value func(d *decoder, key string, kind uint64)) error {
	// The block ends with the offsets of some records, 3 bytes each, and their number.
	end := len(block) - 2
	if end >= 0 {
		end -= 3 * int(binary.BigEndian.Uint16(block[end:]))
	}
	if end < 0 {
		return errDamaged
	}
	d, key := &decoder{data: block[:end]}, ""
	for len(d.data) > 0 {
		shared, suffix := d.varint(), d.varint()
		if shared > uint64(len(key)) {
			return errDamaged
		}
		key = key[:shared] + string(d.take(suffix>>3))
		value(d, key, suffix&7)
	}
	return d.err
}

func (s *Stack) addRef(d *decoder, name string, kind uint64) {
	update := s.firstUpdate + d.varint()
	switch kind {
	case deletion:
		delete(s.Refs, name)
	case oneID, peeledID:
		if s.Refs[name] = (Ref{ID: d.id(s.format), Update: update}); kind == peeledID {
			d.id(s.format)
		}
	case symbolic:
		s.Refs[name] = Ref{Target: d.text(), Update: update}
	default:
		d.fail()
	}
}

func (s *Stack) addLog(d *decoder, key string, kind uint64) {
	if kind == deletion {
		delete(s.logs, key)
		return
	}
	_, inverted, _ := strings.Cut(key, "\x00")
	if len(inverted) != 8 {
		d.fail()
		return
	}
	entry := LogEntry{Old: d.id(s.format), New: d.id(s.format), Update: ^binary.BigEndian.Uint64([]byte(inverted))}
	_, _, _, _ = d.text(), d.text(), d.varint(), d.take(2) // name, address, time and zone
	entry.Message = strings.TrimSuffix(d.text(), "\n")
	s.logs[key] = entry
}

// decoder reads fields. After the first that is malformed it sets err, and has no more data.
type decoder struct {
	data []byte
	err  error
}

func (d *decoder) fail() { d.data, d.err = nil, errDamaged }

func (d *decoder) take(n uint64) (field []byte) {
	if n > uint64(len(d.data)) {
		d.fail()
		return nil
	}
	field, d.data = d.data[:n], d.data[n:]
	return field
}

// varint reads the offset encoding of pack files.
func (d *decoder) varint() (value uint64) {
	for b := d.take(1); b != nil; b = d.take(1) {
		if value |= uint64(b[0] & 0x7f); b[0]&0x80 == 0 {
			break
		}
		value = (value + 1) << 7
	}
	return value
}

func (d *decoder) text() string { return string(d.take(d.varint())) }

func (d *decoder) id(format gitoid.Format) gitoid.OID {
	id, _ := gitoid.FromBytes(d.take(uint64(format.Size()))) // take reports one that is cut short.
	return id
}
