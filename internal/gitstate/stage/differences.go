package stage

import (
	"errors"

	"vibefs/internal/gitodb"
)

// Differences returns the topmost paths at which the index may differ from tree.
func (s *Staged) Differences(repo *gitodb.Repo, tree gitodb.OID) (paths []string, err error) {
	var compare func(path string, ours, theirs tracked) error
	compare = func(path string, ours, theirs tracked) error {
		switch {
		case ours.Mode == theirs.Mode && ours.OID == theirs.OID:
			return nil
		case ours.Mode != gitodb.ModeTree || theirs.Mode != gitodb.ModeTree:
			paths = append(paths, path[1:])
			return nil
		}
		staged, err := ours.list(repo)
		committed, otherErr := theirs.list(repo)
		if err := errors.Join(err, otherErr); err != nil {
			return err
		}
		for name := range committed {
			if !staged[name].exists() {
				staged[name] = tracked{}
			}
		}
		for name, child := range staged {
			if err := compare(path+"/"+name, child, committed[name]); err != nil {
				return err
			}
		}
		return nil
	}
	err = compare("", s.root, FromTree(tree).root)
	return paths, err
}
