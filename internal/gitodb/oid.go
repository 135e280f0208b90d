package gitodb

import (
	"github.com/go-git/go-git/v5/plumbing"

	"vibefs/internal/gitoid"
)

// OID names an object, by SHA-1 or SHA-256. It is comparable, and its zero
// value names none.
type OID = gitoid.OID

// ParseOID reads a full id in hexadecimal. The empty string is the zero OID.
func ParseOID(text string) (OID, error) { return gitoid.Parse(text) }

// OIDFromBytes reads a raw id. No bytes are the zero OID.
func OIDFromBytes(raw []byte) (OID, error) { return gitoid.FromBytes(raw) }

// Format is the hash function that names a repository's objects.
type Format gitoid.Format

// The formats that Git has.
const (
	SHA1   = Format(gitoid.SHA1)
	SHA256 = Format(gitoid.SHA256)
)

// Size returns the length of an id in bytes.
func (f Format) Size() int { return gitoid.Format(f).Size() }

// String returns Git's name for the format.
func (f Format) String() string { return gitoid.Format(f).String() }

// HashBlob returns the id of a blob, and stores nothing.
func (f Format) HashBlob(data []byte) OID { return gitoid.Format(f).Hash(plumbing.BlobObject, data) }

// HashTree returns the id of a tree, and stores nothing.
func (f Format) HashTree(entries []Entry) OID {
	return gitoid.Format(f).Hash(plumbing.TreeObject, encodeTree(entries))
}

// EmptyTree returns the id of the tree with no entries, which every repository
// has without storing it.
func (f Format) EmptyTree() OID { return f.HashTree(nil) }
