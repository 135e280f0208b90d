package index

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash"
	"slices"

	"vibefs/internal/gitodb"
)

// monitorVersion is that of the fsmonitor extension whose token is a string.
const monitorVersion = 2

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

// Encode returns ix as an index file.
func (ix *Index) Encode(format gitodb.Format, hints Hints) []byte {
	head, tail := ix.Template(format, hints.Except).Encode(hints.Token, hints.Untracked)
	return append(head, tail...)
}

// ExpandPaths returns an index file without its compression of paths, and otherwise
// the same. It returns nil for one that has none.
func ExpandPaths(data []byte, format gitodb.Format) ([]byte, error) {
	ix, extensions, err := parseToRewrite(data, format, "")
	if err != nil || !ix.CompressPaths {
		return nil, err
	}
	ix.CompressPaths = false
	return appendChecksum(append(ix.encodeEntries(), extensions...), format), nil
}

// Restat returns an index file whose entries have the stat data that update gives them. If it has
// a token for the fsmonitor hook, that is replaced. All else is the same.
func Restat(data []byte, format gitodb.Format, token string, update func([]Entry) error) ([]byte, error) {
	ix, extensions, err := parseToRewrite(data, format, token)
	if err == nil {
		err = update(ix.Entries)
	}
	if err != nil {
		return nil, err
	}
	return appendChecksum(append(ix.encodeEntries(), extensions...), format), nil
}

// parseToRewrite also returns the extensions that can follow the entries when those are encoded
// again. token, unless it is empty, takes the place of the fsmonitor hook's.
func parseToRewrite(data []byte, format gitodb.Format, token string) (ix *Index, extensions []byte, err error) {
	monitorHead := appendUint32(nil, monitorVersion)
	ix, err = parse(data, format, func(name string, body []byte) {
		if rest, ok := bytes.CutPrefix(body, monitorHead); ok && name == "FSMN" && token != "" {
			_, dirty, _ := bytes.Cut(rest, []byte{0})
			body = append(appendString(slices.Clone(monitorHead), token), dirty...)
		}
		if name != "EOIE" && name != "IEOT" { // These only hold offsets in the file.
			extensions = appendExtension(extensions, name, body)
		}
	})
	return ix, extensions, err
}

// version is, as in Git, the lowest that can hold the entries.
func (ix *Index) version() uint32 {
	switch {
	case ix.CompressPaths:
		return 4
	case slices.ContainsFunc(ix.Entries, func(e Entry) bool { return e.extra != 0 }):
		return 3
	}
	return 2
}

// encodeEntries returns the file up to its extensions.
func (ix *Index) encodeEntries() []byte {
	const typicalEntry = 128
	b := make([]byte, 0, (len(ix.Entries)+1)*typicalEntry)
	b = appendUint32(append(b, signature...), ix.version(), uint32(len(ix.Entries)))
	previous := ""
	for i := range ix.Entries {
		e, start := &ix.Entries[i], len(b)
		if b = appendEntryFields(b, e); ix.CompressPaths {
			b, previous = appendCompressedPath(b, e.Path, previous), e.Path
			continue
		}
		b = appendString(b, e.Path)
		b = append(b, make([]byte, (start-len(b))&7)...)
	}
	return b
}

func appendEntryFields(b []byte, e *Entry) []byte {
	s := &e.Stat
	b = appendUint32(b, s.Ctime.Sec, s.Ctime.Nsec, s.Mtime.Sec, s.Mtime.Nsec, s.Dev, s.Ino, uint32(e.Mode), s.UID, s.GID, s.Size)
	b = append(b, e.OID.Bytes()...)
	flags := e.flags | uint16(min(len(e.Path), flagNameLength))
	if e.extra == 0 {
		return binary.BigEndian.AppendUint16(b, flags)
	}
	return appendUint32(b, uint32(flags|flagExtended)<<16|uint32(e.extra))
}

func appendCompressedPath(b []byte, path, previous string) []byte {
	shared := 0
	for shared < min(len(previous), len(path)) && previous[shared] == path[shared] {
		shared++
	}
	return appendString(appendVarint(b, len(previous)-shared), path[shared:])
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

// encodeDirty gives the fsmonitor extension's bit for each entry that is not trusted.
func (ix *Index) encodeDirty(except []string) []byte {
	var dirty bitmap
	for _, path := range except {
		if Find(ix.Entries, path) != nil {
			dirty.set(Search(ix.Entries, path))
		}
	}
	bits := dirty.appendTo(nil)
	return append(appendUint32(nil, uint32(len(bits))), bits...)
}

func appendExtension(b []byte, name string, body []byte) []byte {
	return append(appendUint32(append(b, name...), uint32(len(body))), body...)
}

func appendChecksum(b []byte, format gitodb.Format) []byte {
	sum := newHash(format)
	sum.Write(b)
	return sum.Sum(b)
}

func newHash(format gitodb.Format) hash.Cloner {
	if format == gitodb.SHA256 {
		return sha256.New().(hash.Cloner)
	}
	return sha1.New().(hash.Cloner)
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
