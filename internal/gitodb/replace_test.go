package gitodb_test

import (
	"strings"
	"testing"

	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func TestAReplacementIsRefusedOnlyIfItChangesFiles(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	source.Commit(map[string]string{"a": "old"})
	source.Commit(map[string]string{"a": "new"})
	repo, head, old := open(t, source), revParse(t, source, "HEAD"), source.Git("rev-parse", "HEAD~")
	source.Git("replace", "--graft", "HEAD")
	must.Succeed(t, repo.CheckReplaceRefs(t.Context(), head))
	source.Git("replace", "--force", "HEAD", old)
	source.Git("pack-refs", "--all")
	if err := repo.CheckReplaceRefs(t.Context(), head); err == nil || !strings.Contains(err.Error(), "refs/replace/"+head.String()) {
		t.Error(err)
	}
	source.Git("config", "core.useReplaceRefs", "false")
	must.Succeed(t, repo.CheckReplaceRefs(t.Context(), head))
}
