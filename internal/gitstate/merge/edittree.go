package merge

import (
	"maps"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
)

// EditTree writes a copy of tree that has the given entries at their paths. The
// zero Entry removes what is there.
func EditTree(repo *gitodb.Repo, tree gitodb.OID, edits map[string]gitodb.Entry) (gitodb.OID, error) {
	if len(edits) == 0 {
		return tree, nil
	}
	old, err := repo.Tree(tree)
	if err != nil {
		return gitodb.OID{}, err
	}
	entries, below := map[string]gitodb.Entry{}, map[string]map[string]gitodb.Entry{}
	for _, entry := range old {
		entries[entry.Name] = entry
	}
	for path, entry := range edits {
		name, rest, deeper := strings.Cut(path, "/")
		switch {
		case !deeper:
			entries[name] = gitodb.Entry{Name: name, Mode: entry.Mode, OID: entry.OID}
		case below[name] == nil:
			below[name] = map[string]gitodb.Entry{rest: entry}
		default:
			below[name][rest] = entry
		}
	}
	for name, edits := range below {
		if entries[name], err = editSubtree(repo, name, entries[name], edits); err != nil {
			return gitodb.OID{}, err
		}
	}
	maps.DeleteFunc(entries, func(_ string, entry gitodb.Entry) bool { return entry.Mode == 0 })
	return repo.WriteTree(slices.Collect(maps.Values(entries)))
}

func editSubtree(repo *gitodb.Repo, name string, old gitodb.Entry, edits map[string]gitodb.Entry) (gitodb.Entry, error) {
	empty := repo.Format().EmptyTree()
	tree := empty
	if old.Mode == gitodb.ModeTree {
		tree, old = old.OID, gitodb.Entry{}
	}
	tree, err := EditTree(repo, tree, edits)
	if err != nil || tree == empty {
		return old, err
	}
	return gitodb.Entry{Name: name, Mode: gitodb.ModeTree, OID: tree}, nil
}
