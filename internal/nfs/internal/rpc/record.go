package rpc

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// RFC 5531, section 11: on a stream, a record is a series of fragments, each
// after a mark that gives its length and says whether it is the last.
const (
	markSize     = 4
	lastFragment = 1 << 31
	maxFragments = 1 << 16 // a sender of empty ones would otherwise never finish
)

var (
	errMalformed = errors.New("malformed RPC record")
	errTooLarge  = fmt.Errorf("%w: over the limit of %d bytes or %d fragments", errMalformed, maxRecord, maxFragments)
	errNotACall  = fmt.Errorf("%w: not a call", errMalformed)
)

// readRecord reads one record into the empty buffer. If that fills up, it
// asks grow for one of maxRecord bytes, showing it what it has read. Given
// nil, it skips the rest and returns only that head.
func readRecord(input *bufio.Reader, buffer []byte, grow func(head []byte) []byte) ([]byte, error) {
	total := 0
	for range maxFragments {
		size, last, err := readMark(input)
		if err != nil {
			return nil, err
		}
		if size > maxRecord-total {
			return nil, errTooLarge
		}
		total += size
		if buffer, size, err = fill(input, buffer, size); err != nil {
			return nil, err
		}
		if size > 0 && grow != nil {
			if large := grow(buffer); large != nil {
				buffer = append(large, buffer...)
			}
			grow = nil
			if buffer, size, err = fill(input, buffer, size); err != nil {
				return nil, err
			}
		}
		if _, err := input.Discard(size); err != nil || last {
			return buffer, err
		}
	}
	return nil, errTooLarge
}

func readMark(input *bufio.Reader) (size int, last bool, err error) {
	data, err := input.Peek(markSize)
	if err != nil {
		return 0, false, err
	}
	mark := binary.BigEndian.Uint32(data)
	_, err = input.Discard(markSize)
	return int(mark &^ lastFragment), mark&lastFragment != 0, err
}

// fill appends as many of the next size bytes as buffer has room for, and
// returns how many are left.
func fill(input io.Reader, buffer []byte, size int) (filled []byte, left int, err error) {
	n := min(size, cap(buffer)-len(buffer))
	filled = buffer[:len(buffer)+n]
	_, err = io.ReadFull(input, filled[len(buffer):])
	return filled, size - n, err
}

// markRecord fills in the mark for which record's first bytes were left free.
func markRecord(record []byte) []byte {
	binary.BigEndian.PutUint32(record, lastFragment|uint32(len(record)-markSize))
	return record
}
