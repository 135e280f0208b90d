package gitdir

import (
	"bytes"
	"errors"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/packedrefs"
)

// SharedRefs are the refs that a session gets from its repository: all but the stash
// and those that belong to one worktree.
type SharedRefs struct {
	// Packed is a packed-refs file.
	Packed []byte
	// Symbolic has the target of each symbolic ref.
	Symbolic map[string]string
}

// Direct returns the refs that are not symbolic.
func (s SharedRefs) Direct() Refs { return packedrefs.Parse(s.Packed) }

var privateRefs = []string{"refs/stash", "refs/bisect/", "refs/worktree/", "refs/rewritten/"}

func isPrivate(ref []byte) bool {
	return slices.ContainsFunc(privateRefs, func(name string) bool {
		rest, ok := bytes.CutPrefix(ref, []byte(name))
		return ok && (len(rest) == 0 || strings.HasSuffix(name, "/"))
	})
}

// ListFormat is the format in which `git for-each-ref` prints what ParseList reads.
const ListFormat = "%(objectname) %(refname) %(symref)"

// ParseList reads what `git for-each-ref` printed.
func ParseList(list []byte, peel packedrefs.Peeler) SharedRefs {
	s, refs := SharedRefs{Symbolic: map[string]string{}}, Refs{}
	for line := range bytes.Lines(list) {
		switch fields := bytes.Fields(line); {
		case len(fields) < 2 || isPrivate(fields[1]):
		case len(fields) > 2:
			s.Symbolic[string(fields[1])] = string(fields[2])
		default:
			if id, err := gitodb.ParseOID(string(fields[0])); err == nil {
				refs[string(fields[1])] = id
			}
		}
	}
	s.Packed = packedrefs.Encode(refs, peel)
	return s
}

// ReadSharedRefs reads the files of a repository that keeps its refs in files. With
// many refs that is a hundred times quicker than asking Git, which is what to do on
// any error.
func ReadSharedRefs(commonDir string, peel packedrefs.Peeler) (SharedRefs, error) {
	d, s, loose := Dir(commonDir), SharedRefs{Symbolic: map[string]string{}}, Refs{}
	err := d.walkFiles("refs", func(name string) error {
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
	packed, readErr := d.Read(packedrefs.FileName) // second, as in Refs
	if err := errors.Join(err, readErr); err != nil {
		return SharedRefs{}, err
	}
	s.Packed, err = packedrefs.Merge(packed, loose, isPrivate, peel)
	return s, err
}
