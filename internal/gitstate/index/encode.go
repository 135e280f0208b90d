package index

import (
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"vibefs/internal/gitodb"
)

// Hints are the fsmonitor and untracked cache extensions, which tell Git what it
// need not check.
type Hints struct {
	// Token is what Git hands the fsmonitor hook, which must answer with every
	// path that may not be as the index has it. If it is empty, nothing is trusted.
	Token string
	// Except are further paths that are not as the index has them.
	Except []string
	// Untracked, unless it is nil, also says that no directory holds an
	// untracked file.
	Untracked *Untracked
}

// Encode returns ix as an index file of version 4.
func (ix *Index) Encode(format gitodb.Format, hints Hints) []byte {
	const typicalEntry = 96
	b := make([]byte, 0, (len(ix.Entries)+1)*typicalEntry)
	b = appendUint32(append(b, signature...), 4, uint32(len(ix.Entries)))
	previous := ""
	for i := range ix.Entries {
		b = appendEntry(b, &ix.Entries[i], previous)
		previous = ix.Entries[i].Path
	}
	if ix.Root != nil {
		b = appendExtension(b, "TREE", appendDir(nil, ix.Root))
	}
	if hints.Token != "" {
		if hints.Untracked != nil && ix.Root != nil {
			b = appendExtension(b, "UNTR", ix.encodeUntracked(format, hints))
		}
		b = appendExtension(b, "FSMN", ix.encodeMonitor(hints))
	}
	return appendChecksum(b, format)
}

func appendEntry(b []byte, e *Entry, previous string) []byte {
	s := &e.Stat
	b = appendUint32(b, s.Ctime.Sec, s.Ctime.Nsec, s.Mtime.Sec, s.Mtime.Nsec, s.Dev, s.Ino, uint32(e.Mode), s.UID, s.GID, s.Size)
	b = append(b, e.OID.Bytes()...)
	flags := e.flags | uint16(min(len(e.Path), flagNameLength))
	if e.extra == 0 {
		b = binary.BigEndian.AppendUint16(b, flags)
	} else {
		b = appendUint32(b, uint32(flags|flagExtended)<<16|uint32(e.extra))
	}
	shared := 0
	for shared < min(len(previous), len(e.Path)) && previous[shared] == e.Path[shared] {
		shared++
	}
	return appendString(appendVarint(b, len(previous)-shared), e.Path[shared:])
}

func appendDir(b []byte, d *Dir) []byte {
	b = fmt.Appendf(appendString(b, d.Name), "%d %d\n", d.Count, len(d.Dirs))
	if d.Count >= 0 {
		b = append(b, d.OID.Bytes()...)
	}
	for _, child := range d.Dirs {
		b = appendDir(b, child)
	}
	return b
}

// encodeMonitor gives the token, and a bit for each entry that is not trusted.
func (ix *Index) encodeMonitor(hints Hints) []byte {
	const version = 2
	var dirty bitmap
	for _, path := range hints.Except {
		if Find(ix.Entries, path) != nil {
			dirty.set(search(ix.Entries, path))
		}
	}
	bits := dirty.appendTo(nil)
	b := appendString(appendUint32(nil, version), hints.Token)
	return append(appendUint32(b, uint32(len(bits))), bits...)
}

func appendExtension(b []byte, name string, body []byte) []byte {
	return append(appendUint32(append(b, name...), uint32(len(body))), body...)
}

func appendChecksum(b []byte, format gitodb.Format) []byte {
	if format == gitodb.SHA256 {
		sum := sha256.Sum256(b)
		return append(b, sum[:]...)
	}
	sum := sha1.Sum(b)
	return append(b, sum[:]...)
}

func appendUint32(b []byte, values ...uint32) []byte {
	for _, v := range values {
		b = binary.BigEndian.AppendUint32(b, v)
	}
	return b
}

func appendString(b []byte, s string) []byte { return append(append(b, s...), 0) }

// appendVarint writes the offset encoding of pack files.
func appendVarint(b []byte, value int) []byte {
	var digits [binary.MaxVarintLen64]byte
	i := len(digits) - 1
	digits[i] = byte(value & 0x7f)
	for value >>= 7; value > 0; value >>= 7 {
		value--
		i--
		digits[i] = 0x80 | byte(value&0x7f)
	}
	return append(b, digits[i:]...)
}

// bitmap is a set of small numbers.
type bitmap struct {
	words []uint64
	size  int
}

func (m *bitmap) set(i int) {
	for len(m.words) <= i/64 {
		m.words = append(m.words, 0)
	}
	m.words[i/64] |= 1 << (i % 64)
	m.size = max(m.size, i+1)
}

// appendTo writes m in the EWAH format, as a single run of literal words. That
// forgoes compression, which would save a few kilobytes.
func (m *bitmap) appendTo(b []byte) []byte {
	const literalCountShift = 33
	b = appendUint32(b, uint32(m.size), uint32(len(m.words)+1))
	b = binary.BigEndian.AppendUint64(b, uint64(len(m.words))<<literalCountShift)
	for _, word := range m.words {
		b = binary.BigEndian.AppendUint64(b, word)
	}
	return appendUint32(b, 0) // where the last marker word is
}
