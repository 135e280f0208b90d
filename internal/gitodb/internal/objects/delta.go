package objects

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"math/bits"
)

const (
	deltaCopyFlag = 0x80
	// deltaDefaultLength is what a copy instruction's length of zero means.
	deltaDefaultLength = 0x10000
	// maxInstruction is the longest instruction: an insert of 127 bytes.
	maxInstruction = 128
)

var errBadDelta = corruptf("a delta is damaged")

// A delta is the sizes of its base and its result, then instructions that each
// give the next part of the result. go-git can apply one, but in memory it grows
// its result by doubling, and as a stream it reads the base again from its start
// for every backward copy, which is quadratic.

// deltaPart is one instruction: bytes to insert, or else a range of the base.
type deltaPart struct {
	insert         []byte
	offset, length int64
}

func readDeltaHeader(delta io.ByteReader) (baseSize, resultSize int64, err error) {
	base, baseErr := binary.ReadUvarint(delta)
	result, resultErr := binary.ReadUvarint(delta)
	if baseErr != nil || resultErr != nil || base > maxSize || result > maxSize {
		return 0, 0, errBadDelta
	}
	return int64(base), int64(result), nil
}

// deltaResultSize reads the size of a delta's result from its first bytes.
func deltaResultSize(delta []byte) (int64, error) {
	_, size, err := readDeltaHeader(bytes.NewReader(delta))
	return size, err
}

// nextDeltaPart decodes the instruction at the start of data, and returns its
// size. That is zero if it is malformed, or reaches outside the base.
func nextDeltaPart(data []byte, baseSize int64) (part deltaPart, size int) {
	if len(data) == 0 || data[0] == 0 {
		return part, 0
	}
	op := data[0]
	if op&deltaCopyFlag == 0 {
		if size = 1 + int(op); size > len(data) {
			return part, 0
		}
		return deltaPart{insert: data[1:size], length: int64(op)}, size
	}
	// Each low bit says that one byte is present: four of offset, three of length.
	var fields int64
	size = 1
	for present := op &^ deltaCopyFlag; present != 0; present &= present - 1 {
		if size == len(data) {
			return part, 0
		}
		fields |= int64(data[size]) << (8 * bits.TrailingZeros8(present))
		size++
	}
	if part.offset, part.length = fields&0xffffffff, fields>>32; part.length == 0 {
		part.length = deltaDefaultLength
	}
	if part.offset+part.length > baseSize {
		return part, 0
	}
	return part, size
}

// applyDelta returns the result of a delta, whose size the caller has checked.
func applyDelta(base, delta, room []byte) ([]byte, error) {
	header := bytes.NewReader(delta)
	baseSize, resultSize, err := readDeltaHeader(header)
	if err != nil || baseSize != int64(len(base)) {
		return nil, errBadDelta
	}
	result := allocate(room, resultSize)
	delta = delta[len(delta)-header.Len():]
	for rest := result; len(rest) > 0; {
		part, size := nextDeltaPart(delta, baseSize)
		if size == 0 || part.length > int64(len(rest)) {
			return nil, errBadDelta
		}
		source := part.insert
		if source == nil {
			source = base[part.offset:][:part.length]
		}
		rest, delta = rest[copy(rest, source):], delta[size:]
	}
	return result, nil
}

// streamDelta applies a delta in constant memory.
func streamDelta(out io.Writer, base *io.SectionReader, instructions io.Reader) error {
	delta := bufio.NewReader(instructions)
	baseSize, remaining, err := readDeltaHeader(delta)
	if err != nil || baseSize != base.Size() {
		return errBadDelta
	}
	for remaining > 0 && err == nil {
		next, _ := delta.Peek(maxInstruction) // less near the end
		part, size := nextDeltaPart(next, baseSize)
		switch {
		case size == 0 || part.length > remaining:
			return errBadDelta
		case part.insert != nil:
			_, err = out.Write(part.insert)
		default:
			err = copyExactly(out, io.NewSectionReader(base, part.offset, part.length), part.length)
		}
		_, _ = delta.Discard(size) // cannot fail after Peek
		remaining -= part.length
	}
	return err
}
