package gitodb

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/filemode"

	"vibefs/internal/gitoid"
)

// Mode is the kind of a tree entry. Its values are Git's octal modes.
type Mode uint32

// The modes that Git writes. Any other that a tree holds is read as one of these.
const (
	ModeFile    = Mode(filemode.Regular)
	ModeExec    = Mode(filemode.Executable)
	ModeSymlink = Mode(filemode.Symlink)
	ModeTree    = Mode(filemode.Dir)
	ModeGitlink = Mode(filemode.Submodule)
)

// IsDir reports whether a checkout shows the entry as a directory.
func (m Mode) IsDir() bool { return m == ModeTree || m == ModeGitlink }

// IsRegular reports whether the entry is a file, executable or not.
func (m Mode) IsRegular() bool { return m == ModeFile || m == ModeExec }

// canonicalMode is Git's reading of a mode. Old trees have the likes of 100664, which
// go-git's filemode.New returns as they are.
func canonicalMode(raw uint64) Mode {
	switch kind := Mode(raw & 0o170000); {
	case kind == ModeTree || kind == ModeSymlink:
		return kind
	case kind != 0o100000:
		return ModeGitlink
	case raw&0o100 != 0:
		return ModeExec
	default:
		return ModeFile
	}
}

// Entry is one name in a tree.
type Entry struct {
	Name string
	Mode Mode
	OID  OID
}

// Tree returns all that a tree holds, in its order, unsafe names included. The
// slice is the caller's. The zero OID is the empty tree.
func (r *Repo) Tree(id OID) ([]Entry, error) {
	if id.IsZero() || id == r.emptyTree {
		return nil, nil
	}
	data, err := r.read(id, plumbing.TreeObject)
	if err != nil {
		return nil, err
	}
	entries, err := decodeTree(data, r.format)
	if err != nil {
		return nil, fmt.Errorf("tree %s is %w: %w", id, ErrCorrupt, err)
	}
	return entries, nil
}

// Lookup returns the entry at a slash-separated path below a tree. It enters no
// submodule and finds no unsafe name.
func (r *Repo) Lookup(tree OID, path string) (Entry, bool, error) {
	entry := Entry{Mode: ModeTree, OID: tree}
	if path == "" {
		return entry, true, nil
	}
	for name := range strings.SplitSeq(path, "/") {
		if entry.Mode != ModeTree {
			return Entry{}, false, nil
		}
		dir, err := r.directory(entry.OID)
		if err != nil {
			return Entry{}, false, err
		}
		i, ok := findEntry(dir.entries, name)
		if !ok {
			return Entry{}, false, nil
		}
		entry = dir.entries[i]
	}
	return entry, true, nil
}

// decodeTree is ours because go-git's is compiled for one length of id.
func decodeTree(data []byte, format gitoid.Format) ([]Entry, error) {
	entries := make([]Entry, 0, len(data)/(format.Size()+20))
	for len(data) > 0 {
		header, rest, _ := bytes.Cut(data, []byte{0})
		modeText, name, spaced := bytes.Cut(header, []byte{' '})
		mode, err := strconv.ParseUint(string(modeText), 8, 32)
		if err != nil || !spaced || len(rest) < format.Size() {
			return nil, errors.New("an entry is malformed")
		}
		id, err := OIDFromBytes(rest[:format.Size()])
		if err != nil || id.IsZero() {
			return nil, fmt.Errorf("the entry %q names no object", name)
		}
		entries = append(entries, Entry{Name: string(name), Mode: canonicalMode(mode), OID: id})
		data = rest[format.Size():]
	}
	return entries, nil
}

func encodeTree(entries []Entry) []byte {
	if !slices.IsSortedFunc(entries, compareInTree) {
		entries = slices.SortedFunc(slices.Values(entries), compareInTree)
	}
	data := make([]byte, 0, 64*len(entries))
	for _, e := range entries {
		data = append(strconv.AppendUint(data, uint64(e.Mode), 8), ' ')
		data = append(append(append(data, e.Name...), 0), e.OID.Bytes()...)
	}
	return data
}

// compareInTree is Git's order, in which a subtree's name ends in a slash.
func compareInTree(a, b Entry) int {
	common := min(len(a.Name), len(b.Name))
	if order := strings.Compare(a.Name[:common], b.Name[:common]); order != 0 {
		return order
	}
	return a.sortByte(common) - b.sortByte(common)
}

func (e Entry) sortByte(i int) int {
	switch {
	case i < len(e.Name):
		return int(e.Name[i])
	case e.Mode == ModeTree:
		return '/'
	default:
		return 0
	}
}
