package merge

import (
	"path"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/stage"
)

// PathSet is a set of changed paths that is searched without regard to case.
type PathSet struct {
	files map[string]bool
	// dirs maps each directory above the files from its folded name to its real one.
	dirs map[string]string
}

func fold(path string) string { return strings.ToLower(strings.ToUpper(path)) }

// ChangedPaths returns the paths that changes touch.
func ChangedPaths(changes []stage.Change) PathSet {
	p := PathSet{map[string]bool{}, map[string]string{}}
	for _, change := range changes {
		p.files[fold(change.Path)] = true
		for dir := path.Dir(change.Path); dir != "." && p.dirs[fold(dir)] != dir; dir = path.Dir(dir) {
			p.dirs[fold(dir)] = dir
		}
	}
	return p
}

// Overlaps reports whether a change at name could conflict with the set: name is
// in it, is above or below a path in it, or spells one of its directories in
// another case.
func (p PathSet) Overlaps(name string) bool {
	for at := name; at != "."; at = path.Dir(at) {
		folded := fold(at)
		if dir, isDir := p.dirs[folded]; p.files[folded] || isDir && (at == name || at != dir) {
			return true
		}
	}
	return false
}

// OverlapsAny reports whether the set overlaps the path of any of changes.
func (p PathSet) OverlapsAny(changes []stage.Change) bool {
	return slices.ContainsFunc(changes, func(c stage.Change) bool { return p.Overlaps(c.Path) })
}

// caseClashes finds the names that two sides added to base, and that differ only
// in case. Git merges them, but no Mac or Windows machine can check out both.
func caseClashes(repo *gitodb.Repo, base gitodb.OID, ours, theirs []stage.Change) ([]Conflict, error) {
	ourNames, theirNames := addedNames(ours), addedNames(theirs)
	spellings := map[string]string{}
	for name := range ourNames {
		if !theirNames[name] {
			spellings[fold(name)] = name
		}
	}
	var clashes []Conflict
	for name := range theirNames {
		ourName, ok := spellings[fold(name)]
		if !ok || ourNames[name] || path.Dir(ourName) != path.Dir(name) {
			continue
		}
		_, hadOurs, err := repo.Lookup(base, ourName)
		if err != nil {
			return nil, err
		}
		_, hadTheirs, err := repo.Lookup(base, name)
		if err != nil {
			return nil, err
		}
		if !hadOurs && !hadTheirs {
			clashes = append(clashes, Conflict{Path: ourName, Kind: Case, Other: name})
		}
	}
	return clashes, nil
}

// addedNames returns the files that changes add, and the directories above them.
func addedNames(changes []stage.Change) map[string]bool {
	names := map[string]bool{}
	for _, change := range changes {
		for name := change.Path; change.Status() == 'A' && name != "." && !names[name]; name = path.Dir(name) {
			names[name] = true
		}
	}
	return names
}
