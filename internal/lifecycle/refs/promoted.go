package refs

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/layout"
)

// List returns the names of the refs that promote has written.
func List(ctx context.Context, repo *gitodb.Repo) ([]string, error) {
	names, err := repo.Git(ctx, "for-each-ref", "--format=%(refname)", layout.RefPrefix).Text()
	return strings.Fields(names), err
}

// Unmerged returns those refs of List that have commits which are on no branch or tag.
func Unmerged(ctx context.Context, repo *gitodb.Repo) (unmerged []string, err error) {
	refs, err := List(ctx, repo)
	for _, ref := range refs {
		only, err := repo.Git(ctx, "rev-list", "-1", ref, "--not", "--branches", "--tags", "--remotes", "--").Text()
		if err != nil {
			return nil, err
		}
		if only != "" {
			unmerged = append(unmerged, ref)
		}
	}
	return unmerged, err
}

// Delete deletes refs, all or none.
func Delete(ctx context.Context, repo *gitodb.Repo, refs []string) error {
	var script strings.Builder
	for _, ref := range refs {
		fmt.Fprintln(&script, "delete", ref)
	}
	if err := repo.Git(ctx, "update-ref", "--stdin").Stdin(strings.NewReader(script.String())).Run(); err != nil {
		return err
	}
	for _, dir := range []string{layout.RefPrefix, "logs/" + layout.RefPrefix} {
		_ = os.Remove(filepath.Join(repo.CommonDir(), dir)) // Git leaves them, empty.
	}
	return nil
}
