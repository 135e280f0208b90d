package merge

import (
	"context"
	"slices"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/stage"
)

// Side is a commit to merge.
type Side struct {
	// Repo is a view that has the commit's objects.
	Repo   *gitodb.Repo
	Commit gitodb.OID
}

func (s Side) tree(commit gitodb.OID) (gitodb.OID, error) {
	if commit.IsZero() {
		return s.Repo.Format().EmptyTree(), nil
	}
	c, err := s.Repo.Commit(commit)
	return c.Tree, err
}

// changesSince compares the side with one of its ancestors.
func (s Side) changesSince(base gitodb.OID) ([]stage.Change, error) {
	from, err := s.tree(base)
	if err != nil {
		return nil, err
	}
	to, err := s.tree(s.Commit)
	if err != nil {
		return nil, err
	}
	return stage.Compare(s.Repo, from, to)
}

// meeting is where the changes of two sides come close.
type meeting struct {
	// ours are all paths that our side changed; shared, those that both did.
	ours, shared []string
	// near is set if the sides could conflict at all.
	near    bool
	clashes []Conflict
}

func (b *Bench) meet(ctx context.Context, ours, theirs Side) (*meeting, error) {
	base, err := b.mergeBase(ctx, ours.Commit, theirs.Commit)
	if err != nil {
		return nil, err
	}
	ourChanges, err := ours.changesSince(base)
	if err != nil {
		return nil, err
	}
	theirChanges, err := theirs.changesSince(base)
	if err != nil {
		return nil, err
	}
	m := &meeting{near: FootprintOf(ourChanges).Meets(theirChanges)}
	for _, change := range ourChanges {
		m.ours = append(m.ours, change.Path)
	}
	for _, change := range theirChanges {
		if _, found := slices.BinarySearch(m.ours, change.Path); found {
			m.shared = append(m.shared, change.Path)
		}
	}
	baseTree, err := ours.tree(base)
	if err != nil {
		return nil, err
	}
	if m.clashes, err = caseClashes(ours.Repo, baseTree, ourChanges, theirChanges); err != nil {
		return nil, err
	}
	ourTree, err := ours.tree(ours.Commit)
	if err != nil {
		return nil, err
	}
	return m, b.copyAttributes(ours.Repo.TreeRules(ourTree), m.ours)
}

// Predict returns, by path, what would conflict in a merge of two sides, and as an
// [Overlap] each other path that both changed.
func (b *Bench) Predict(ctx context.Context, ours, theirs Side) ([]Conflict, error) {
	m, err := b.meet(ctx, ours, theirs)
	if err != nil {
		return nil, err
	}
	if !m.near {
		return nil, nil
	}
	o, err := b.mergeTree(ctx, ours.Commit, theirs.Commit)
	if err != nil {
		return nil, err
	}
	found, conflicted := m.clashes, map[string]bool{}
	for _, conflict := range o.conflicts() {
		found, conflicted[conflict.Path] = append(found, Conflict{Path: conflict.Path, Kind: conflict.Kind}), true
	}
	for _, path := range m.shared {
		if _, unmerged := o.unmerged[path]; !unmerged && !conflicted[path] {
			found = append(found, Conflict{Path: path, Kind: Overlap})
		}
	}
	return sortConflicts(found), nil
}
