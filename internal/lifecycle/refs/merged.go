package refs

import (
	"context"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/branch"
	"vibefs/internal/gitstate/reach"
	"vibefs/internal/layout"
)

// named is the history of the refs that users keep their work on.
func named(repo *gitodb.Repo) reach.History {
	return reach.Of(repo, "--branches", "--tags", "--remotes")
}

// DeleteIfMerged deletes refs/vibes/<id>, if there is one, unless it is one of [Unmerged].
func DeleteIfMerged(ctx context.Context, repo *gitodb.Repo, id string) (kept bool, err error) {
	commit, err := Promoted(ctx, repo, id)
	if err != nil || commit.IsZero() {
		return false, err
	}
	if lacks, err := named(repo).Lacks(ctx, commit); err != nil || lacks {
		return err == nil, err
	}
	return false, branch.Apply(ctx, repo, "vibe: merged", branch.Update{Ref: layout.Ref(id), Old: commit})
}
