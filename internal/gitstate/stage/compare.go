package stage

import (
	"slices"
	"strings"

	"vibefs/internal/gitodb"
)

// Trees gives the entries of trees.
type Trees interface {
	Tree(gitodb.OID) ([]gitodb.Entry, error)
}

// Change is a file, link or submodule that differs between two trees. The side
// that lacks it has the zero Entry.
type Change struct {
	Path     string
	From, To gitodb.Entry
}

// Status returns Git's letter for the change: A, D, M, or T for a change of type.
func (c Change) Status() byte {
	switch {
	case c.From.Mode == 0:
		return 'A'
	case c.To.Mode == 0:
		return 'D'
	case c.From.Mode == c.To.Mode || c.From.Mode.IsRegular() && c.To.Mode.IsRegular():
		return 'M'
	}
	return 'T'
}

// Compare lists the changes between two trees, by path. It reads only the
// subtrees that differ. The zero OID stands for an empty tree.
func Compare(trees Trees, from, to gitodb.OID) ([]Change, error) {
	c := comparer{trees: trees}
	err := c.dirs("", from, to)
	slices.SortFunc(c.changes, func(a, b Change) int { return strings.Compare(a.Path, b.Path) })
	return c.changes, err
}

type comparer struct {
	trees   Trees
	changes []Change
}

func (c *comparer) dirs(prefix string, from, to gitodb.OID) error {
	if from == to {
		return nil
	}
	pairs := map[string][2]gitodb.Entry{}
	for side, tree := range [2]gitodb.OID{from, to} {
		if tree.IsZero() {
			continue
		}
		entries, err := c.trees.Tree(tree)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			pair := pairs[entry.Name]
			pair[side] = entry
			pairs[entry.Name] = pair
		}
	}
	for name, pair := range pairs {
		fromFile, fromTree := split(pair[0])
		toFile, toTree := split(pair[1])
		if fromFile != toFile {
			c.changes = append(c.changes, Change{prefix + name, fromFile, toFile})
		}
		if err := c.dirs(prefix+name+"/", fromTree, toTree); err != nil {
			return err
		}
	}
	return nil
}

// split returns an entry as whichever of the two it is.
func split(entry gitodb.Entry) (file gitodb.Entry, tree gitodb.OID) {
	if entry.Mode == gitodb.ModeTree {
		return gitodb.Entry{}, entry.OID
	}
	return entry, gitodb.OID{}
}
