package merge

import (
	"context"
	"errors"

	"vibefs/internal/gitodb"
)

// Pick makes in the tree onto the changes that lead from the tree base to ours, as
// `git cherry-pick` would. If there are conflicts, it returns only those.
func (s *ScratchRepo) Pick(ctx context.Context, base, ours, onto gitodb.OID) (gitodb.OID, []Conflict, error) {
	parent, err := TempCommit(s.repo, base)
	if err != nil {
		return gitodb.OID{}, nil, err
	}
	ourCommit, ourErr := TempCommit(s.repo, ours, parent)
	theirCommit, theirErr := TempCommit(s.repo, onto, parent)
	if err := errors.Join(ourErr, theirErr); err != nil {
		return gitodb.OID{}, nil, err
	}
	if _, err := s.findOverlap(ctx, Side{s.repo, ourCommit}, Side{s.repo, theirCommit}); err != nil {
		return gitodb.OID{}, nil, err
	}
	merged, err := s.mergeTree(ctx, ourCommit, theirCommit)
	if err != nil {
		return gitodb.OID{}, nil, err
	}
	if conflicts := merged.conflicts(); len(conflicts) > 0 {
		return gitodb.OID{}, conflicts, nil
	}
	return merged.tree, nil, nil
}
