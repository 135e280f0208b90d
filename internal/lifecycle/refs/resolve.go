// Package refs reads the repository's refs for package lifecycle: the commit that
// a session is to stand on, and the refs that promote has written.
package refs

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/layout"
)

// ResolveBase returns the commit that a revision, or else HEAD, names in the
// checkout of gitDir, if a session can stand on it.
func ResolveBase(ctx context.Context, repo *gitodb.Repo, gitDir, revision string) (base gitodb.OID, err error) {
	checkout := Checkout(repo, gitDir)
	if revision = cmp.Or(revision, "HEAD"); revision == "HEAD" {
		base, _ = lookUp(ctx, repo, checkout, revision)
	}
	if base.IsZero() { // If there is no such commit, Git's message says best why.
		if base, err = checkout.ResolveCommit(ctx, revision); err != nil {
			return base, err
		}
	}
	return base, repo.CheckReplaceRefs(ctx, base)
}

// Head returns the commit that the main checkout is on, or zero if it has none.
func Head(ctx context.Context, repo *gitodb.Repo) gitodb.OID {
	commit, sure := lookUp(ctx, repo, Checkout(repo, ""), "HEAD")
	if !sure {
		commit, _ = repo.ResolveCommit(ctx, "HEAD")
	}
	return commit
}

// Promoted returns what refs/vibes/<id> holds, or zero if there is no such ref.
func Promoted(ctx context.Context, repo *gitodb.Repo, id string) (gitodb.OID, error) {
	if commit, sure := lookUp(ctx, repo, Checkout(repo, ""), layout.Ref(id)); sure {
		return commit, nil
	}
	commit, err := repo.ResolveCommit(ctx, layout.Ref(id))
	if errors.Is(err, gitcmd.ErrUnknownRevision) {
		return gitodb.OID{}, nil
	}
	return commit, err
}

// lookUp finds the commit of HEAD or of a ref's full name without starting Git,
// which takes as long as all the rest of a spawn. If it is sure and the commit is
// zero, there is no such ref.
func lookUp(ctx context.Context, repo *gitodb.Repo, checkout gitcmd.Location, ref string) (commit gitodb.OID, sure bool) {
	config, err := repo.Config(ctx)
	if err != nil {
		return gitodb.OID{}, false
	}
	if _, custom := config.Get("extensions.refStorage"); custom {
		return gitodb.OID{}, false
	}
	if commit, err = gitdir.Lookup(checkout, ref); err == nil && !commit.IsZero() {
		_, err = repo.Commit(commit) // It may be a tag.
	}
	if err != nil {
		return gitodb.OID{}, false
	}
	return commit, true
}

// Checkout returns the linked worktree whose Git directory is gitDir. For any other
// directory it returns the main one: the daemon runs no git in a session's.
func Checkout(repo *gitodb.Repo, gitDir string) gitcmd.Location {
	if filepath.Dir(gitDir) != filepath.Join(repo.CommonDir(), "worktrees") {
		gitDir = repo.CommonDir()
	}
	return gitcmd.Location{CommonDir: repo.CommonDir(), GitDir: gitDir}
}
