// Package gitoid has the ids of Git's objects, in both hash formats, and computes them.
//
// go-git's plumbing.Hash is not used, because its length is fixed at compile time,
// and one binary serves SHA-1 and SHA-256 repositories.
package gitoid

import (
	"crypto/sha1"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"strconv"

	"github.com/go-git/go-git/v5/plumbing"
)

// MaxHeaderSize is the length of the longest "<kind> <size>\0".
const MaxHeaderSize = 32

// ErrCorrupt means that an object is there, but its content does not match its id.
var ErrCorrupt = errors.New("corrupt")

// Format is the hash function that names a repository's objects.
type Format uint8

// The value of a format is the length of its ids in bytes.
const (
	SHA1   Format = sha1.Size
	SHA256 Format = sha256.Size
)

// Size returns the length of an id in bytes.
func (f Format) Size() int { return int(f) }

// String returns Git's name for the format.
func (f Format) String() string {
	if f == SHA256 {
		return "sha256"
	}
	return "sha1"
}

// Hash returns the id of an object.
func (f Format) Hash(kind plumbing.ObjectType, data []byte) OID {
	h := f.NewHasher(kind, int64(len(data)))
	h.Write(data)
	return h.OID()
}

// Hasher computes the id of an object whose content is written to it.
type Hasher struct{ hash.Hash }

// NewHasher starts on an object of the given kind and size.
func (f Format) NewHasher(kind plumbing.ObjectType, size int64) Hasher {
	h := Hasher{sha1.New()}
	if f == SHA256 {
		h = Hasher{sha256.New()}
	}
	h.Write(Header(kind, size))
	return h
}

// OID returns the id of what was written.
func (h Hasher) OID() OID { return fromHash(h.Sum(nil)) }

// Header returns the bytes that precede an object's content when it is hashed or stored loose.
func Header(kind plumbing.ObjectType, size int64) []byte {
	header := append(make([]byte, 0, MaxHeaderSize), kind.String()...)
	return append(strconv.AppendInt(append(header, ' '), size, 10), 0)
}

// OID names an object, in either format. It is comparable. The zero value
// names no object, and is what Git's all-zero id parses to.
type OID struct {
	hash   [sha256.Size]byte
	format Format
}

// Parse reads a full id in hexadecimal.
func Parse(text string) (OID, error) {
	raw, err := hex.DecodeString(text)
	if err != nil {
		return OID{}, fmt.Errorf("%q is not an object id", text)
	}
	return FromBytes(raw)
}

// FromBytes is the inverse of [OID.Bytes].
func FromBytes(raw []byte) (OID, error) {
	if n := len(raw); n != 0 && n != SHA1.Size() && n != SHA256.Size() {
		return OID{}, fmt.Errorf("%x is not an object id: it has %d bytes", raw, n)
	}
	return fromHash(raw), nil
}

func fromHash(raw []byte) OID {
	var id OID
	copy(id.hash[:], raw)
	if id != (OID{}) {
		id.format = Format(len(raw))
	}
	return id
}

// IsZero reports whether id names no object.
func (id OID) IsZero() bool { return id.format == 0 }

// Format returns the hash function of id, which is zero for the zero value.
func (id OID) Format() Format { return id.format }

// Bytes returns the raw id, which is empty for the zero value.
func (id OID) Bytes() []byte { return id.hash[:id.format] }

// String returns the id in hexadecimal, which is empty for the zero value.
func (id OID) String() string { return hex.EncodeToString(id.Bytes()) }

// MarshalText implements [encoding.TextMarshaler].
func (id OID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (id *OID) UnmarshalText(text []byte) (err error) {
	*id, err = Parse(string(text))
	return err
}
