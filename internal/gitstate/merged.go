package gitstate

import (
	"context"
	"slices"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/reach"
)

// MergedInto reports whether the session has made commits, and a commit's history has all of its
// work, be it squashed or rebased. One that has done nothing yet is not merged, nor one with edits.
func (s *State) MergedInto(ctx context.Context, commit gitodb.OID) (bool, error) {
	logs, err := gitdir.ReadReflogs(s.dir)
	if err != nil {
		return false, err
	}
	history, made := reach.Of(s.repo).With(commit), slices.Concat(logs.Made(), s.record.Load().Own[1:])
	if len(made) == 0 {
		return false, nil
	}
	w, err := s.stageAll(ctx, gitodb.HashOnly)
	if err != nil || len(w.changes) > 0 || w.head.IsZero() {
		return false, err
	}
	if w.head != s.Base() {
		lacks, err := history.With(s.Base()).Lacks(ctx, w.head)
		return !lacks, err
	}
	// Either a rebase has dropped its commits as merged, or it has given them up and starts afresh.
	lacks, err := history.Lacks(ctx, made[len(made)-1])
	return !lacks, err
}
