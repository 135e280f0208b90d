package refs

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/layout"
)

// List returns the names of the refs that promote has written.
func List(ctx context.Context, repo *gitodb.Repo) ([]string, error) {
	names, err := repo.Git(ctx, "for-each-ref", "--format=%(refname)", layout.RefPrefix).Text()
	return strings.Fields(names), err
}

// Unmerged returns those refs of List whose work is on no branch or tag, not even
// squashed or rebased.
func Unmerged(ctx context.Context, repo *gitodb.Repo) (unmerged []string, err error) {
	promoted, err := gitdir.ListRefs(ctx, repo, layout.RefPrefix)
	if err != nil {
		return nil, err
	}
	kept := named(repo)
	for _, ref := range slices.Sorted(maps.Keys(promoted)) {
		if lacks, err := kept.Lacks(ctx, promoted[ref]); err != nil {
			return nil, err
		} else if lacks {
			unmerged = append(unmerged, ref)
		}
	}
	return unmerged, nil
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
