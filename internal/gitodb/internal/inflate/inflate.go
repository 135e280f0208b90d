// Package inflate decompresses DEFLATE data (RFC 1951) from memory to memory.
//
// The first read of a tree spends most of its time here. A streaming decoder
// takes its input a byte at a time and copies its output through a window; with
// both in memory, and the size known, neither is needed. It can also stop after
// the few bytes of a header. That makes it about twice as fast as klauspost/compress
// on a source tree, as BenchmarkAgainstLibrary shows. Tests hold it against the
// standard library.
package inflate

import (
	"encoding/binary"
	"errors"
	"sync"
)

// ErrDamaged means that the input is not DEFLATE data, or ends early.
var ErrDamaged = errors.New("compressed data is damaged")

// The kinds of block.
const (
	storedBlock = iota
	fixedBlock
	dynamicBlock
)

type decoder struct {
	in  []byte
	out []byte
	// read counts the bytes moved to bits. Past the end of in, they are zeros.
	read, written int
	// bits holds at least count unread bits, the next one lowest.
	bits  uint64
	count uint

	dynamic codes
}

var decoders = sync.Pool{New: func() any { return new(decoder) }}

// Into decompresses src until dst is full or the data ends, and returns the
// number of bytes. It may overwrite the rest of dst.
func Into(dst, src []byte) (int, error) {
	d := decoders.Get().(*decoder)
	d.in, d.out, d.read, d.written, d.bits, d.count = src, dst, 0, 0, 0, 0
	ok := true
	for last := false; ok && !last && d.written < len(dst); {
		last = d.take(1) == 1
		ok = d.block() && d.read-int(d.count/8) <= len(src)
	}
	n := d.written
	d.in, d.out = nil, nil
	decoders.Put(d)
	if !ok {
		return 0, ErrDamaged
	}
	return n, nil
}

func (d *decoder) block() bool {
	switch d.take(2) {
	case storedBlock:
		return d.stored()
	case fixedBlock:
		return d.symbols(fixedCodes())
	case dynamicBlock:
		return d.readCodes() && d.symbols(&d.dynamic)
	default:
		return false
	}
}

func (d *decoder) stored() bool {
	d.take(d.count % 8)
	length := d.take(16)
	if d.take(16) != length^0xffff {
		return false
	}
	d.read, d.bits, d.count = d.read-int(d.count/8), 0, 0
	n := min(length, len(d.out)-d.written)
	if d.read+n > len(d.in) {
		return false
	}
	d.written += copy(d.out[d.written:], d.in[d.read:d.read+n])
	d.read += n
	return true
}

func (d *decoder) take(n uint) int {
	if d.count < n {
		d.refill()
	}
	value := d.bits & (1<<n - 1)
	d.bits, d.count = d.bits>>n, d.count-n
	return int(value)
}

// refill leaves at least 56 bits.
func (d *decoder) refill() {
	d.bits |= wordAt(d.in, d.read) << d.count
	d.read += int(63-d.count) / 8
	d.count |= 56
}

func wordAt(in []byte, at int) uint64 {
	if at+8 <= len(in) {
		return binary.LittleEndian.Uint64(in[at:])
	}
	var padded [8]byte
	copy(padded[:], in[min(at, len(in)):])
	return binary.LittleEndian.Uint64(padded[:])
}

// symbols decodes a compressed block. It is one function, with the decoder's
// state in local variables, so that the state stays in registers.
func (d *decoder) symbols(c *codes) bool {
	d.refill()
	in, out, read, written, bits, count := d.in, d.out, d.read, d.written, d.bits, d.count
	for written < len(out) {
		// A refill sets all 64 bits, counted or not, and a pass takes 48 at most.
		// What is left holds any code, so this lookup need not wait for the refill.
		e := c.literals.lookup(bits)
		bits |= wordAt(in, read) << (count & 63)
		read += int((63 - count) / 8)
		count |= 56
		if e&isLiteral != 0 {
			out[written] = byte(e.base())
			written++
			bits, count = bits>>e.length(), count-e.length()
			continue
		}
		if e&isRange == 0 {
			if e&isEnd == 0 {
				return false
			}
			bits, count = bits>>e.length(), count-e.length()
			break
		}
		length := e.value(bits)
		bits, count = bits>>e.length(), count-e.length()

		e = c.distances.lookup(bits)
		from := written - e.value(bits)
		bits, count = bits>>e.length(), count-e.length()
		if e&isRange == 0 || from < 0 {
			return false
		}

		end := written + length
		if written-from < chunk || end+chunk > len(out) {
			written = repeat(out, from, written, min(end, len(out)))
			continue
		}
		for ; written < end; from, written = from+chunk, written+chunk {
			*(*[chunk]byte)(out[written:]) = [chunk]byte(out[from:])
		}
		written = end
	}
	d.read, d.written, d.bits, d.count = read, written, bits, count
	return true
}

// chunk is how many bytes one instruction moves. Most matches are short, and
// copying too much is far cheaper than calling copy.
const chunk = 16

// repeat fills out[at:end] with the pattern out[from:at], and returns end.
func repeat(out []byte, from, at, end int) int {
	for at < end {
		at += copy(out[at:end], out[from:at])
	}
	return end
}
