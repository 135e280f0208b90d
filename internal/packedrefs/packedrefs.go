// Package packedrefs reads and writes packed-refs, the file in which Git keeps refs in bulk.
//
// The file has an optional header line, and then a line "<id> <name>" for each ref.
// A line "^<id>" follows that of an annotated tag, with the object that the tag leads to.
//
// A repository can have 100,000 refs, and each spawn goes through them. So only
// [Parse] decodes every line, and the rest work on the text. go-git's reader makes a
// value of each ref for any question, and is compiled for one length of id.
package packedrefs

import (
	"bytes"
	"encoding/hex"
	"errors"
	"maps"
	"slices"
	"strings"

	"vibefs/internal/gitoid"
)

const (
	// FileName is the name of the file in a common Git directory.
	FileName = "packed-refs"
	// Header is the one that Git writes, and that other clients expect. It promises that
	// the refs are sorted by name, and that one with no peeled line is no annotated tag.
	Header = "# pack-refs with: peeled fully-peeled sorted \n"
)

// A Peeler returns what an annotated tag leads to, and zero for any other object.
type Peeler func(gitoid.OID) gitoid.OID

// Knowing returns a Peeler that answers from some files where it can, and else asks p.
func (p Peeler) Knowing(files ...[]byte) Peeler {
	known := map[gitoid.OID]gitoid.OID{}
	for _, file := range files {
		if !hasTrait(file, "fully-peeled") {
			continue
		}
		var last gitoid.OID
		for line := range strings.Lines(string(file)) {
			text, _, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
			if peeled, ok := strings.CutPrefix(text, "^"); ok {
				known[last], _ = gitoid.Parse(peeled)
			} else {
				last, _ = gitoid.Parse(text)
				known[last] = gitoid.OID{}
			}
		}
	}
	return func(id gitoid.OID) gitoid.OID {
		if peeled, ok := known[id]; ok {
			return peeled
		}
		return p(id)
	}
}

func hasTrait(file []byte, trait string) bool {
	header, _, _ := bytes.Cut(file, []byte("\n"))
	return bytes.Contains(header, []byte(" "+trait+" "))
}

// Parse returns the refs of a file by their full names. It skips any other line.
func Parse(file []byte) map[string]gitoid.OID {
	refs := map[string]gitoid.OID{}
	for line := range strings.Lines(string(file)) {
		text, name, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
		if id, err := gitoid.Parse(text); err == nil && !id.IsZero() {
			refs[name] = id
		}
	}
	return refs
}

// Encode returns a sorted file of refs.
func Encode(refs map[string]gitoid.OID, peel Peeler) []byte {
	file := []byte(Header)
	for _, name := range slices.Sorted(maps.Keys(refs)) {
		file = appendRef(file, name, refs[name], peel)
	}
	return file
}

func appendRef(file []byte, name string, id gitoid.OID, peel Peeler) []byte {
	file = append(hex.AppendEncode(file, id.Bytes()), ' ')
	file = append(append(file, name...), '\n')
	if strings.HasPrefix(name, "refs/heads/") { // Git lets a branch name only a commit.
		return file
	}
	if peeled := peel(id); !peeled.IsZero() {
		file = append(hex.AppendEncode(append(file, '^'), peeled.Bytes()), '\n')
	}
	return file
}

// Merge returns a sorted file with the refs of file, less those that omit picks, and
// with the loose refs, which take the place of packed ones of the same name. It fails
// unless file is empty or its header says that it is sorted and fully peeled.
func Merge(file []byte, loose map[string]gitoid.OID, omit func(name []byte) bool, peel Peeler) ([]byte, error) {
	if len(file) > 0 && (!hasTrait(file, "sorted") || !hasTrait(file, "fully-peeled")) {
		return nil, errors.New("packed-refs is not known to be sorted and peeled")
	}
	_, lines, _ := bytes.Cut(file, []byte("\n"))
	merged := append(make([]byte, 0, len(Header)+len(lines)), Header...)
	names := slices.Sorted(maps.Keys(loose))
	keep := false // A peeled line goes with the line before it.
	for line := range bytes.Lines(lines) {
		if _, name, isRef := bytes.Cut(bytes.TrimSuffix(line, []byte("\n")), []byte(" ")); isRef {
			for keep = !omit(name); len(names) > 0 && names[0] <= string(name); names = names[1:] {
				merged, keep = appendRef(merged, names[0], loose[names[0]], peel), keep && names[0] != string(name)
			}
		}
		if keep {
			merged = append(merged, line...)
		}
	}
	for _, name := range names {
		merged = appendRef(merged, name, loose[name], peel)
	}
	return merged, nil
}
