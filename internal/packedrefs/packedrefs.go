// Package packedrefs reads and writes packed-refs, the file in which Git keeps refs in bulk.
//
// The file has an optional header line, and then a line "<id> <name>" for each ref.
// A line "^<id>" may follow that of a tag, with the object that the tag points at.
// This package skips such peeled lines and writes none, and Git then peels for itself.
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
	// Header starts a file whose refs are sorted by name. It lets Git search the file
	// instead of reading all of it.
	Header = "# pack-refs with: sorted \n"
)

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

// Append adds the line of one ref to a file. After [Header], names must come in order.
func Append(file []byte, name string, id gitoid.OID) []byte {
	file = append(hex.AppendEncode(file, id.Bytes()), ' ')
	return append(append(file, name...), '\n')
}

// Encode returns a sorted file of refs.
func Encode(refs map[string]gitoid.OID) []byte {
	return appendNamed([]byte(Header), slices.Sorted(maps.Keys(refs)), refs)
}

// Merge returns a sorted file with the refs of file, less those that omit picks, and
// with the loose refs, which take the place of packed ones of the same name. It fails
// unless file is empty or its header says that it is sorted.
func Merge(file []byte, loose map[string]gitoid.OID, omit func(name []byte) bool) ([]byte, error) {
	header, lines, _ := bytes.Cut(file, []byte("\n"))
	if len(header) > 0 && !bytes.Contains(header, []byte(" sorted ")) {
		return nil, errors.New("packed-refs is not known to be sorted")
	}
	merged := append(make([]byte, 0, len(Header)+len(lines)), Header...)
	names := slices.Sorted(maps.Keys(loose))
	for line := range bytes.Lines(lines) {
		_, name, isRef := bytes.Cut(bytes.TrimSuffix(line, []byte("\n")), []byte(" "))
		if !isRef || omit(name) {
			continue
		}
		replaced := false
		for ; len(names) > 0 && names[0] <= string(name); names = names[1:] {
			merged, replaced = Append(merged, names[0], loose[names[0]]), names[0] == string(name)
		}
		if !replaced {
			merged = append(merged, line...)
		}
	}
	return appendNamed(merged, names, loose), nil
}

func appendNamed(file []byte, names []string, refs map[string]gitoid.OID) []byte {
	for _, name := range names {
		file = Append(file, name, refs[name])
	}
	return file
}
