package gitdir

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
)

// SharedRefs is a repository's refs at one moment, but for those that belong to the
// user's checkout alone.
type SharedRefs struct {
	// Packed is a packed-refs file.
	Packed []byte
	// Symbolic has the target of each symbolic ref.
	Symbolic map[string]string
}

var privateRefs = []string{"refs/stash", "refs/bisect/", "refs/worktree/", "refs/rewritten/"}

func isPrivate(ref []byte) bool {
	return slices.ContainsFunc(privateRefs, func(name string) bool {
		rest, ok := bytes.CutPrefix(ref, []byte(name))
		return ok && (len(rest) == 0 || strings.HasSuffix(name, "/"))
	})
}

// ListFormat is the format in which `git for-each-ref` prints what ParseList reads.
const ListFormat = "%(objectname) %(refname) %(symref)"

// ParseList makes a snapshot of what `git for-each-ref` printed.
func ParseList(list []byte) SharedRefs {
	s := SharedRefs{Packed: []byte(packedHeader), Symbolic: map[string]string{}}
	for line := range bytes.Lines(list) {
		switch fields := bytes.Fields(line); {
		case len(fields) < 2 || isPrivate(fields[1]):
		case len(fields) > 2:
			s.Symbolic[string(fields[1])] = string(fields[2])
		default:
			s.Packed = appendRef(s.Packed, string(fields[0]), string(fields[1]))
		}
	}
	return s
}

// ReadSharedRefs makes the snapshot from the files of a repository that keeps its
// refs in files. With many refs that is a hundred times quicker than asking Git,
// which is what to do on any error.
func ReadSharedRefs(commonDir string) (SharedRefs, error) {
	d, s, loose := Dir(commonDir), SharedRefs{Symbolic: map[string]string{}}, Refs{}
	err := d.Walk("refs", func(name string, _ fs.FileInfo) error {
		data, err := d.Read(name)
		text := strings.TrimSpace(string(data))
		switch target, isSymbolic := strings.CutPrefix(text, "ref: "); {
		case text == "" || isPrivate([]byte(name)) || strings.HasSuffix(name, ".lock") || strings.Contains(name, "/."):
		case isSymbolic:
			s.Symbolic[name] = target
		default:
			loose[name], err = gitodb.ParseOID(text)
		}
		return err
	})
	packed, readErr := d.Read(PackedRefs) // second, as in Refs
	if err := errors.Join(err, readErr); err != nil {
		return SharedRefs{}, err
	}
	header, packed, _ := bytes.Cut(packed, []byte("\n"))
	if len(header) > 0 && !bytes.Contains(header, []byte(" sorted ")) {
		return SharedRefs{}, errors.New("packed-refs is not known to be sorted")
	}
	s.Packed = overlay(packed, loose)
	return s, nil
}

// overlay returns a packed-refs file with loose in place among sorted lines.
func overlay(lines []byte, loose Refs) []byte {
	merged := append(make([]byte, 0, len(packedHeader)+len(lines)), packedHeader...)
	names := slices.Sorted(maps.Keys(loose))
	for line := range bytes.Lines(lines) {
		_, name, isRef := bytes.Cut(bytes.TrimSuffix(line, []byte("\n")), []byte(" "))
		if !isRef || isPrivate(name) {
			continue
		}
		replaced := false
		for ; len(names) > 0 && names[0] <= string(name); names = names[1:] {
			merged, replaced = appendRef(merged, loose[names[0]].String(), names[0]), names[0] == string(name)
		}
		if !replaced {
			merged = append(merged, line...)
		}
	}
	for _, name := range names {
		merged = appendRef(merged, loose[name].String(), name)
	}
	return merged
}
