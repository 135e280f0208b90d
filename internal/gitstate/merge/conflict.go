package merge

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"vibefs/internal/gitodb"
)

// Kind is a way in which two sides can change one path.
type Kind string

// The kinds of conflict. Overlap is none: both sides changed the path, and the
// changes merge.
const (
	EditEdit   Kind = "edit/edit"
	EditDelete Kind = "edit/delete"
	Name       Kind = "name" // both added the path, or renamed one file differently
	Type       Kind = "type" // a file against a directory or a link
	Case       Kind = "case" // both added names that differ only in case
	Overlap    Kind = "overlap"
)

// Conflict is a path that two sides changed in ways that do not merge.
type Conflict struct {
	Path string
	Kind Kind
	// Other is where the second version is, if it is not in the same file: a
	// conflicted copy, or the name that differs in case.
	Other string
	// Markers is set if the file holds both versions, between conflict markers.
	Markers bool
}

// mergedTree is the output of `git merge-tree`.
type mergedTree struct {
	tree gitodb.OID
	// unmerged has the versions of each path in conflict.
	unmerged map[string]versions
}

// versions are the entries that a path has on each side; zero where it has none.
type versions struct{ base, ours, theirs gitodb.Entry }

func parseMergedTree(out string) (*mergedTree, error) {
	records := strings.Split(strings.TrimRight(out, "\x00"), "\x00")
	tree, err := gitodb.ParseOID(records[0])
	if err != nil {
		return nil, err
	}
	m := &mergedTree{tree: tree, unmerged: map[string]versions{}}
	for _, record := range records[1:] {
		head, path, _ := strings.Cut(record, "\t")
		var entry gitodb.Entry
		var id string
		var stage int
		if _, err = fmt.Sscanf(head, "%o %s %d", &entry.Mode, &id, &stage); err == nil {
			entry.OID, err = gitodb.ParseOID(id)
		}
		if err != nil || stage < 1 || stage > 3 {
			return nil, fmt.Errorf("git merge-tree printed %q", record)
		}
		v := m.unmerged[path]
		*[]*gitodb.Entry{&v.base, &v.ours, &v.theirs}[stage-1] = entry
		m.unmerged[path] = v
	}
	return m, nil
}

// setAside matches the name that Git gives a file whose place another type took.
var setAside = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`~(` + oursLabel + `|` + theirsLabel + `)(_[0-9]+)?$`)
})

// original returns the path that an unmerged one stands for.
func (m *mergedTree) original(path string) string {
	v := m.unmerged[path]
	if at := setAside().FindStringIndex(path); at != nil && (v.ours.Mode == 0) != (v.theirs.Mode == 0) {
		return path[:at[0]]
	}
	return path
}

// conflicts sorts the unmerged paths into kinds.
func (m *mergedTree) conflicts() []Conflict {
	byPath := map[string]Conflict{}
	for _, path := range slices.Sorted(maps.Keys(m.unmerged)) { // A copy sorts after its original.
		switch v, original := m.unmerged[path], m.original(path); {
		case original != path:
			byPath[original] = Conflict{Path: original, Kind: Type, Other: path}
		case v.ours.Mode == 0 && v.theirs.Mode == 0: // the old name of a file that both renamed
		case v.base.Mode == 0:
			byPath[path] = Conflict{Path: path, Kind: Name}
		case v.ours.Mode == 0 || v.theirs.Mode == 0:
			byPath[path] = Conflict{Path: path, Kind: EditDelete}
		default:
			byPath[path] = Conflict{Path: path, Kind: EditEdit}
		}
	}
	return sortConflicts(slices.Collect(maps.Values(byPath)))
}

func sortConflicts(conflicts []Conflict) []Conflict {
	slices.SortStableFunc(conflicts, func(a, s Conflict) int { return strings.Compare(a.Path, s.Path) })
	return conflicts
}

// preferringOurs returns the merged tree with our version of each unmerged path.
func (m *mergedTree) preferringOurs(repo *gitodb.Repo) (gitodb.OID, error) {
	edits := map[string]gitodb.Entry{}
	for path := range m.unmerged {
		edits[path] = gitodb.Entry{}
	}
	for path, v := range m.unmerged {
		if v.ours.Mode != 0 {
			edits[m.original(path)] = v.ours
		}
	}
	return EditTree(repo, m.tree, edits)
}
