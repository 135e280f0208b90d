package stage

import (
	"errors"
	"maps"
	"path"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
)

// Changes lists what leads from tree to the index, as `git diff --cached` does. The
// entry of a path that was added with `git add -N` has a mode and no OID.
func (s *Staged) Changes(repo *gitodb.Repo, tree gitodb.OID) ([]Change, error) {
	return changesBetween(repo, "", tracked{Entry: gitodb.Entry{Mode: gitodb.ModeTree, OID: tree}}, s.root)
}

func changesBetween(repo *gitodb.Repo, name string, from, to tracked) (changes []Change, err error) {
	if from.Mode == to.Mode && from.OID == to.OID && !from.OID.IsZero() {
		return nil, nil
	}
	fromFile, _ := split(from.Entry)
	toFile, _ := split(to.Entry)
	if fromFile != toFile {
		changes = append(changes, Change{name, fromFile, toFile})
	}
	before, err := from.list(repo)
	after, afterErr := to.list(repo)
	if err := errors.Join(err, afterErr); err != nil {
		return nil, err
	}
	names := slices.AppendSeq(slices.Collect(maps.Keys(before)), maps.Keys(after))
	slices.Sort(names)
	for _, child := range slices.Compact(names) {
		if before[child].Entry == after[child].Entry && !before[child].OID.IsZero() {
			continue
		}
		more, err := changesBetween(repo, path.Join(name, child), before[child], after[child])
		if err != nil {
			return nil, err
		}
		changes = append(changes, more...)
	}
	return changes, nil
}

// HasDirectory reports whether the index has anything below a path.
func (s *Staged) HasDirectory(repo *gitodb.Repo, dir string) bool {
	at := s.root
	for name := range strings.SplitSeq(dir, "/") {
		children, _ := at.list(repo) // Tracks reports the error.
		at = children[name]
	}
	return at.Mode == gitodb.ModeTree
}
