package gitstate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"vibefs/internal/gitodb"
	"vibefs/internal/store"
	"vibefs/internal/store/dirtree"
)

// shallowWarnings tell of those commits of an earlier boundary that the repository has
// taken on since.
func (s *State) shallowWarnings(before []gitodb.OID) (warnings []string) {
	still := s.repo.ShallowBoundary()
	for _, id := range before {
		if !slices.Contains(still, id) {
			warnings = append(warnings, fmt.Sprintf("the repository is now shallow at %s, as the session's fetch was; "+
				"`git fetch --unshallow` gets the commits before it", short(id)))
		}
	}
	return warnings
}

// withShallowOf returns t with the shallow commits of another tree too. A restore keeps all
// objects, so it must keep the list of those whose parents were never fetched.
func (t savedTree) withShallowOf(other savedTree, st *store.Store) (savedTree, error) {
	entry, found := other.file(gitodb.ShallowFile)
	if own, _ := t.file(gitodb.ShallowFile); !found || own == entry {
		return t, nil
	}
	ours, err := t.reader(st)(entry.Path)
	theirs, theirErr := other.reader(st)(entry.Path)
	if err := errors.Join(err, theirErr); err != nil {
		return nil, err
	}
	if entry.Hash, err = st.PutBytes(gitodb.EncodeShallow(gitodb.ParseShallow(ours, theirs))); err != nil {
		return nil, err
	}
	t = append(slices.DeleteFunc(slices.Clone(t), func(e dirtree.Entry) bool { return e.Path == entry.Path }), entry)
	slices.SortFunc(t, func(a, b dirtree.Entry) int { return cmp.Compare(a.Path, b.Path) })
	return t, nil
}
