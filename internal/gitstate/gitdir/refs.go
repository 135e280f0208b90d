package gitdir

import (
	"context"
	"maps"
	"path"
	"strconv"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/packedrefs"
)

// Refs are objects by the full name of the ref that points at each.
type Refs map[string]gitodb.OID

// ListRefs asks Git for the repository's refs, or for those below some prefixes.
func ListRefs(ctx context.Context, repo *gitodb.Repo, prefixes ...string) (Refs, error) {
	list, err := repo.Git(ctx, append([]string{"for-each-ref", "--format=%(objectname) %(refname)"}, prefixes...)...).Output()
	return packedrefs.Parse(list), err
}

// FreeName returns name, or else a like one with the suffix, that clashes with none of
// the refs, and adds it to them.
func (refs Refs) FreeName(name, suffix string) string {
	parts := strings.SplitN(name, "/", 3)
	parts[len(parts)-1] = strings.ReplaceAll(parts[len(parts)-1], "/", "-") + "-" + suffix
	stem := strings.Join(parts, "/")
	for n := 1; refs.clashes(name); n++ {
		if name = stem; n > 1 {
			name += "-" + strconv.Itoa(n)
		}
	}
	refs[name] = gitodb.OID{}
	return name
}

func (refs Refs) clashes(name string) bool {
	_, taken := refs[name]
	return taken || refs.InTheWayOf(name) != ""
}

// InTheWayOf returns a ref beside which Git cannot have one of this name, as it cannot
// have a/b beside a. It returns "" if there is none.
func (refs Refs) InTheWayOf(name string) string {
	for other := range refs {
		if strings.HasPrefix(other, name+"/") || strings.HasPrefix(name, other+"/") && strings.Count(other, "/") > 1 {
			return other
		}
	}
	return ""
}

// A Reader reads a Git directory, on disk or in a snapshot.
type Reader interface {
	// Read returns a file's content, or nil if there is no such file.
	Read(name string) ([]byte, error)
	// List returns the regular files below a directory, which need not exist.
	List(top string) ([]string, error)
}

// List implements [Reader].
func (d Dir) List(top string) (names []string, err error) {
	err = d.walkFiles(top, func(name string) error {
		names = append(names, name)
		return nil
	})
	return names, err
}

// Sub returns a Reader of a directory inside r.
func Sub(r Reader, dir string) Reader { return subdirectory{r, dir} }

type subdirectory struct {
	parent Reader
	dir    string
}

func (s subdirectory) Read(name string) ([]byte, error) { return s.parent.Read(path.Join(s.dir, name)) }

func (s subdirectory) List(top string) ([]string, error) {
	names, err := s.parent.List(path.Join(s.dir, top))
	for i, name := range names {
		names[i] = strings.TrimPrefix(name, s.dir+"/")
	}
	return names, err
}

// ReadRefs returns all refs but the symbolic ones.
func ReadRefs(r Reader) (Refs, error) {
	// Git packs a ref before it deletes the loose one, so in this order none is missed.
	loose, err := ReadLooseRefs(r)
	if err != nil {
		return nil, err
	}
	packed, err := r.Read(packedrefs.FileName)
	refs := packedrefs.Parse(packed)
	maps.Copy(refs, loose)
	return refs, err
}

// ReadLooseRefs is [ReadRefs] for those that have files of their own.
func ReadLooseRefs(r Reader) (Refs, error) {
	names, err := r.List("refs")
	if err != nil {
		return nil, err
	}
	loose := Refs{}
	for _, name := range names {
		ids, err := ReadIDs(r, name)
		if err != nil {
			return nil, err
		}
		if len(ids) == 1 && !strings.HasSuffix(name, ".lock") {
			loose[name] = ids[0]
		}
	}
	return loose, nil
}

// ReadIDs returns the ids with which the lines of some files begin.
func ReadIDs(r Reader, names ...string) (ids []gitodb.OID, err error) {
	for _, name := range names {
		data, err := r.Read(name)
		if err != nil {
			return nil, err
		}
		for line := range strings.Lines(string(data)) {
			if fields := strings.Fields(line); len(fields) > 0 {
				if id := parseID(fields[0]); !id.IsZero() {
					ids = append(ids, id)
				}
			}
		}
	}
	return ids, nil
}

// parseID returns zero for what is no id, and for Git's id of all zeros.
func parseID(text string) gitodb.OID {
	id, err := gitodb.ParseOID(text)
	if err != nil || strings.Trim(text, "0") == "" {
		return gitodb.OID{}
	}
	return id
}
