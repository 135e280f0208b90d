package index

import (
	"hash"
	"slices"

	"vibefs/internal/gitodb"
)

// A Template is an index file but for the little that depends on its work tree. Making a
// file of it takes no pass over the entries. It is safe for concurrent use.
type Template struct {
	format gitodb.Format
	// head is the file up to its hints, and sum has hashed that.
	head []byte
	sum  hash.Cloner
	// untrackedDirs is nil if the index cannot have an untracked cache.
	untrackedDirs, dirty []byte
}

// Template returns the template of ix, for these [Hints.Except].
func (ix *Index) Template(format gitodb.Format, except []string) *Template {
	t := &Template{format: format, head: ix.encodeEntries(), sum: newHash(format), dirty: ix.encodeDirty(except)}
	if ix.Root != nil {
		t.head = appendExtension(t.head, "TREE", appendDir(nil, ix.Root))
		t.untrackedDirs = ix.encodeUntrackedDirs(except)
	}
	t.sum.Write(t.head)
	return t
}

// Encode returns an index file in two parts, of which the caller must not change the first.
// The arguments are as in [Hints].
func (t *Template) Encode(token string, untracked *Untracked) (head, tail []byte) {
	if token != "" {
		if untracked != nil && t.untrackedDirs != nil {
			tail = appendExtension(tail, "UNTR", append(untracked.encode(t.format), t.untrackedDirs...))
		}
		tail = appendExtension(tail, "FSMN", append(appendString(appendUint32(nil, monitorVersion), token), t.dirty...))
	}
	sum, _ := t.sum.Clone() // The standard library's hashes never fail to.
	sum.Write(tail)
	return t.head, sum.Sum(tail)
}

// Index returns the index that the template was made of.
func (t *Template) Index() (*Index, error) { return Parse(slices.Concat(t.Encode("", nil)), t.format) }
