package gitfilter

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"vibefs/internal/gitfilter/internal/rules"
	"vibefs/internal/gitoid"
)

// Blocking says whether a call may wait for a fetch or a conversion.
type Blocking bool

// The values of Blocking.
const (
	NonBlocking Blocking = false
	MayBlock    Blocking = true
)

// ErrWouldBlock is the answer of a [NonBlocking] call that needs a fetch or a conversion.
var ErrWouldBlock = errors.New("needs a fetch or a filter")

// Tree is one directory of a commit's tree, as it is stored. Entries go by index.
type Tree interface {
	// Dir returns the directory's path.
	Dir() string
	// Len returns the number of entries.
	Len() int
	// Find returns the index of the entry with a name.
	Find(name string) (int, bool)
	// RegularFile returns the name and the blob of entry i, if it is a regular file.
	RegularFile(i int) (name string, blob gitoid.OID, ok bool)
	BlobSize(i int, blocking Blocking) (int64, error)
	// Blob returns the whole of a small blob.
	Blob(i int, blocking Blocking) ([]byte, error)
	// VerifyBlob checks the copy on the disk against its id.
	VerifyBlob(i int) error
	// Rules returns the files of rules in all of the commit's tree.
	Rules() RuleSource
}

// Directory holds the conversions that a checkout applies in one [Tree]. It is safe for
// parallel use.
type Directory struct {
	converter  *Converter
	settings   *Settings
	tree       Tree
	parent     *Directory // nil at the top
	attributes *rules.Attributes
	// files is parallel to the tree's entries, with nil for one that is not converted.
	// It is nil itself if none is.
	files []*File

	// smudging lets one caller run Git for all who wait for the same batch. It is taken
	// before any lock of the tree.
	smudging sync.Mutex
	// batchFailed makes each file go through its filter alone, so that one that
	// cannot be filtered does not take its siblings with it.
	batchFailed atomic.Bool
}

// NewDirectory works out the conversion of each file of a tree. parent is nil at the
// top of the work tree.
func (c *Converter) NewDirectory(settings *Settings, parent *Directory, tree Tree, blocking Blocking) (*Directory, error) {
	d := &Directory{converter: c, settings: settings, tree: tree, parent: parent}
	own := func(string) ([]byte, error) { return d.rulesFile(attributesName, blocking) }
	file, err := settings.attributeSource(FromBlobs(own))(fileIn(tree.Dir(), attributesName))
	if err != nil {
		return nil, err
	}
	var outer *rules.Attributes
	if parent != nil {
		outer = parent.attributes
	}
	d.attributes = settings.attributesIn(tree.Dir(), outer, file)
	for i := range tree.Len() {
		name, _, ok := tree.RegularFile(i)
		if !ok {
			continue
		}
		if conv := settings.conversion(d.attributes, fileIn(tree.Dir(), name)); conv.changesOut() {
			if d.files == nil {
				d.files = make([]*File, tree.Len())
			}
			d.files[i] = &File{dir: d, index: i, conversion: conv}
		}
	}
	return d, nil
}

// File returns entry i, or nil if a checkout writes its blob as it is.
func (d *Directory) File(i int) *File {
	if d.files == nil {
		return nil
	}
	return d.files[i]
}

// rulesFile returns a file such as .gitattributes in this directory, or nil.
func (d *Directory) rulesFile(name string, blocking Blocking) ([]byte, error) {
	i, ok := d.tree.Find(name)
	if ok {
		_, _, ok = d.tree.RegularFile(i)
	}
	if !ok {
		return nil, nil
	}
	data, err := d.tree.Blob(i, blocking)
	if err != nil {
		return nil, fmt.Errorf("file %q: %w", fileIn(d.tree.Dir(), name), err)
	}
	return data, nil
}
