package merge

import (
	"path"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/stage"
)

// Footprint is the paths that some changes touch, with their case folded.
type Footprint struct {
	files map[string]bool
	// dirs has each directory above those, and how it is spelled.
	dirs map[string]string
}

func fold(path string) string { return strings.ToLower(strings.ToUpper(path)) }

// FootprintOf returns the footprint of changes.
func FootprintOf(changes []stage.Change) Footprint {
	f := Footprint{map[string]bool{}, map[string]string{}}
	for _, change := range changes {
		f.files[fold(change.Path)] = true
		for dir := path.Dir(change.Path); dir != "." && f.dirs[fold(dir)] != dir; dir = path.Dir(dir) {
			f.dirs[fold(dir)] = dir
		}
	}
	return f
}

// Has reports whether a file at name could be in the way of the changes.
func (f Footprint) Has(name string) bool {
	for at := name; at != "."; at = path.Dir(at) {
		folded := fold(at)
		if dir, isDir := f.dirs[folded]; f.files[folded] || isDir && (at == name || at != dir) {
			return true
		}
	}
	return false
}

// Meets reports whether any of changes is in the footprint.
func (f Footprint) Meets(changes []stage.Change) bool {
	return slices.ContainsFunc(changes, func(c stage.Change) bool { return f.Has(c.Path) })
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
		rival, ok := spellings[fold(name)]
		if !ok || ourNames[name] || path.Dir(rival) != path.Dir(name) {
			continue
		}
		_, hadOurs, err := repo.Lookup(base, rival)
		if err != nil {
			return nil, err
		}
		_, hadTheirs, err := repo.Lookup(base, name)
		if err != nil {
			return nil, err
		}
		if !hadOurs && !hadTheirs {
			clashes = append(clashes, Conflict{Path: rival, Kind: Case, Other: name})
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
