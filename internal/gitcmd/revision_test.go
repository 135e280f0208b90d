package gitcmd_test

import (
	"errors"
	"strings"
	"testing"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func TestResolveCommit(t *testing.T) {
	t.Parallel()
	source := gittest.New(t)
	location := must.Get(gitcmd.Discover(source.Dir))(t)
	if _, err := location.ResolveCommit(t.Context(), "HEAD"); !errors.Is(err, gitcmd.ErrNoCommits) {
		t.Errorf("with no commit: %v", err)
	}
	head := source.Commit(map[string]string{"a": ""})
	source.Git("tag", "--annotate", "--message=Tag", "v1")
	for _, revision := range []string{"HEAD", "v1", head[:8], ":/Change"} {
		if got, err := location.ResolveCommit(t.Context(), revision); got.String() != head {
			t.Errorf("%s is %s, %v", revision, got, err)
		}
	}
	for _, revision := range []string{"", "nothing", "--all", "^HEAD", "HEAD..HEAD", "HEAD:a", "HEAD^{tree}", "HEAD~5", strings.Repeat("1", 40)} {
		if got, err := location.ResolveCommit(t.Context(), revision); !errors.Is(err, gitcmd.ErrUnknownRevision) {
			t.Errorf("%q is %s, %v", revision, got, err)
		}
	}
}
