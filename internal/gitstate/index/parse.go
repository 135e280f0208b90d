package index

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"vibefs/internal/gitodb"
)

const (
	signature = "DIRC"
	// entryHead is the size of what precedes an entry's object id.
	entryHead = 40
	// maxPath bounds a path, and with it the depth of whatever walks an index. No work
	// tree can give Git one of even a hundredth of that.
	maxPath = 1 << 20
	// Prefix compression lets a small file take much memory. So the paths may take
	// longPaths bytes more than they would if each had usualPath.
	usualPath, longPaths = 4096, 256 << 20
)

// ErrDamaged means that the bytes are not an index file.
var ErrDamaged = errors.New("it is damaged")

// Parse decodes an index file of version 2, 3 or 4.
func Parse(data []byte, format gitodb.Format) (*Index, error) {
	return parse(data, format, func(string, []byte) {})
}

// parse also shows each extension to visit.
func parse(data []byte, format gitodb.Format, visit func(name string, body []byte)) (*Index, error) {
	// Like Git, this does not verify the trailing checksum, which costs more
	// than all the rest.
	p := parser{data: data[:max(0, len(data)-format.Size())], hashSize: format.Size()}
	magic, version, count := string(p.take(4)), p.uint32(), int(p.uint32())
	if magic != signature || version < 2 || version > 4 || count > len(p.data)/entryHead {
		return nil, ErrDamaged
	}
	ix := &Index{CompressPaths: version == 4, Entries: p.entries(count, version)}
	for len(p.data) > 0 {
		name := string(p.take(4))
		body := parser{data: p.take(int(p.uint32())), hashSize: p.hashSize}
		switch visit(name, body.data); {
		case p.damaged:
		case name == "TREE":
			if root := body.dir(0); !body.damaged {
				ix.Root, ix.StagingSize = root, len(data)-format.Size()-len(p.data)
			}
		case name == "UNTR":
			ix.untracked = body.data
		case name[0] < 'A' || name[0] > 'Z':
			return nil, unsupported(name)
		}
	}
	if p.damaged || !sorted(ix.Entries) {
		return nil, ErrDamaged
	}
	return ix, nil
}

// unsupported explains an extension without which the entries are incomplete.
func unsupported(extension string) error {
	switch extension {
	case "link":
		return errors.New("it is a split index; run `git update-index --no-split-index` in the session")
	case "sdir":
		return errors.New("it is a sparse index; run `git sparse-checkout reapply --no-sparse-index` in the session")
	}
	return fmt.Errorf("it needs the extension %q, which VibeFS does not know", extension)
}

func sorted(entries []Entry) bool {
	for i := range entries {
		if entries[i].Path == "" || i > 0 && entries[i].Path < entries[i-1].Path {
			return false
		}
	}
	return true
}

// parser consumes data. Past its end it yields zeros and sets damaged, so that
// callers check once.
type parser struct {
	data     []byte
	hashSize int
	damaged  bool
}

func (p *parser) fail() { p.data, p.damaged = nil, true }

func (p *parser) take(n int) []byte {
	if n < 0 || n > len(p.data) {
		p.fail()
		return make([]byte, min(max(n, 0), entryHead))
	}
	taken := p.data[:n]
	p.data = p.data[n:]
	return taken
}

// until consumes up to a delimiter and the delimiter, and returns the former.
func (p *parser) until(delimiter byte) []byte {
	taken := p.take(bytes.IndexByte(p.data, delimiter))
	p.take(1)
	return taken
}

func (p *parser) uint16() uint16 { return binary.BigEndian.Uint16(p.take(2)) }

func (p *parser) uint32() uint32 { return binary.BigEndian.Uint32(p.take(4)) }

func (p *parser) oid() gitodb.OID {
	oid, _ := gitodb.OIDFromBytes(p.take(p.hashSize)) // Only a wrong length fails.
	return oid
}

// varint reads the offset encoding of pack files.
func (p *parser) varint() int {
	b := p.take(1)[0]
	value := int(b & 0x7f)
	for b&0x80 != 0 && value <= math.MaxInt32 {
		b = p.take(1)[0]
		value = (value+1)<<7 | int(b&0x7f)
	}
	return value
}

func (p *parser) entries(count int, version uint32) []Entry {
	entries := make([]Entry, count)
	var path []byte
	// Paths are cut from shared strings, which spares an allocation for each.
	const chunkSize = 64 << 10
	var chunk strings.Builder
	room := count*usualPath + longPaths
	for i := 0; i < count && !p.damaged; i++ {
		start := len(p.data)
		p.entryFields(&entries[i])
		if version == 4 {
			path = p.compressedPath(path)
		} else {
			path = p.until(0)
			p.take(-(start - len(p.data)) & 7)
		}
		if room -= len(path); room < 0 || len(path) > maxPath {
			p.fail()
		}
		if chunk.Cap()-chunk.Len() < len(path) {
			chunk.Reset()
			chunk.Grow(chunkSize)
		}
		chunk.Write(path)
		entries[i].Path = chunk.String()[chunk.Len()-len(path):]
	}
	return entries
}

func (p *parser) entryFields(e *Entry) {
	head := p.take(entryHead)
	field := func(i int) uint32 { return binary.BigEndian.Uint32(head[4*i:]) }
	e.Stat = Stat{
		Ctime: Time{field(0), field(1)}, Mtime: Time{field(2), field(3)},
		Dev: field(4), Ino: field(5), UID: field(7), GID: field(8), Size: field(9),
	}
	e.Mode, e.OID, e.flags = gitodb.Mode(field(6)), p.oid(), p.uint16()
	if e.flags&flagExtended != 0 {
		e.extra = p.uint16()
	}
	e.flags &^= flagExtended | flagNameLength
}

// compressedPath reads a path that is given as a change to the previous one.
func (p *parser) compressedPath(previous []byte) []byte {
	keep := len(previous) - p.varint()
	suffix := p.until(0)
	if keep < 0 {
		p.fail()
		return nil
	}
	return append(previous[:keep], suffix...)
}

func (p *parser) dir(depth int) *Dir {
	d := &Dir{Name: string(p.until(0)), Count: p.decimal(' ')}
	children := p.decimal('\n')
	if d.Count >= 0 {
		d.OID = p.oid()
	}
	if depth > maxPath/2 {
		p.fail()
	}
	for ; children > 0 && !p.damaged; children-- {
		d.Dirs = append(d.Dirs, p.dir(depth+1))
	}
	d.sort()
	return d
}

func (p *parser) decimal(delimiter byte) int {
	n, err := strconv.Atoi(string(p.until(delimiter)))
	if err != nil {
		p.fail()
	}
	return n
}
