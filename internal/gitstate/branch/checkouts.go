package branch

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
)

// CheckedOut returns the place of a checkout for each branch that one has checked out, or is
// rebasing or bisecting, by the branch's full name.
func CheckedOut(ctx context.Context, repo *gitodb.Repo) (map[string]string, error) {
	config, err := repo.Config(ctx)
	if err != nil {
		return nil, err
	}
	common := gitdir.Dir(repo.CommonDir())
	checkouts := map[gitdir.Dir]string{}
	if !config.Enabled("core.bare") {
		checkouts[common] = cmp.Or(repo.MainWorkTree(), repo.CommonDir())
	}
	linked, err := os.ReadDir(filepath.Join(repo.CommonDir(), "worktrees"))
	if err != nil && !os.IsNotExist(err) {
		return nil, err
	}
	for _, entry := range linked {
		dir := filepath.Join(repo.CommonDir(), "worktrees", entry.Name())
		if dotGit, err := os.ReadFile(filepath.Join(dir, "gitdir")); err == nil { // Git too ignores a worktree without this file.
			top := filepath.Dir(strings.TrimSpace(string(dotGit)))
			if !filepath.IsAbs(top) {
				top = filepath.Join(dir, top)
			}
			checkouts[gitdir.Dir(dir)] = top
		}
	}
	places := map[string]string{}
	for dir, place := range checkouts {
		refs, err := gitdir.BranchesInUse(dir, common)
		if err != nil {
			return nil, err
		}
		for _, ref := range refs {
			places[ref] = place
		}
	}
	return places, nil
}
