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

// overlap compares the paths that two sides changed since their merge base.
type overlap struct {
	// ours are all paths that our side changed; shared, those that both did.
	ours, shared []string
	// mayConflict is false if the paths alone show that the merge is clean.
	mayConflict bool
	// clashes are the conflicts of kind Case, which Git does not report.
	clashes []Conflict
}

// findOverlap also checks out the attributes and scripts that a merge of the two sides needs.
func (s *ScratchRepo) findOverlap(ctx context.Context, ours, theirs Side) (*overlap, error) {
	base, err := s.mergeBase(ctx, ours.Commit, theirs.Commit)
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
	o := &overlap{mayConflict: ChangedPaths(ourChanges).OverlapsAny(theirChanges)}
	for _, change := range ourChanges {
		o.ours = append(o.ours, change.Path)
	}
	for _, change := range theirChanges {
		if _, found := slices.BinarySearch(o.ours, change.Path); found {
			o.shared = append(o.shared, change.Path)
		}
	}
	baseTree, err := ours.tree(base)
	if err != nil {
		return nil, err
	}
	if o.clashes, err = caseClashes(ours.Repo, baseTree, ourChanges, theirChanges); err != nil {
		return nil, err
	}
	ourTree, err := ours.tree(ours.Commit)
	if err != nil {
		return nil, err
	}
	return o, s.fillWorkTree(ours.Repo.TreeRules(ourTree), o.ours)
}

// Predict returns, by path, what would conflict in a merge of two sides, and as an
// [Overlap] each other path that both changed.
func (s *ScratchRepo) Predict(ctx context.Context, ours, theirs Side) ([]Conflict, error) {
	o, err := s.findOverlap(ctx, ours, theirs)
	if err != nil {
		return nil, err
	}
	if !o.mayConflict {
		return nil, nil
	}
	merged, err := s.mergeTree(ctx, ours.Commit, theirs.Commit)
	if err != nil {
		return nil, err
	}
	found, conflicted := o.clashes, map[string]bool{}
	for _, conflict := range merged.conflicts() {
		found, conflicted[conflict.Path] = append(found, Conflict{Path: conflict.Path, Kind: conflict.Kind}), true
	}
	for _, path := range o.shared {
		if _, unmerged := merged.unmerged[path]; !unmerged && !conflicted[path] {
			found = append(found, Conflict{Path: path, Kind: Overlap})
		}
	}
	return sortConflicts(found), nil
}
