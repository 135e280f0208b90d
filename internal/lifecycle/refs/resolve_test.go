package refs

import (
	"path/filepath"
	"strings"
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

func TestRefsAreLookedUpAsGitDoes(t *testing.T) {
	origin := gittest.New(t)
	origin.Commit(map[string]string{"a.txt": "one\n"})
	repo := must.Get(gitodb.Open(origin.CommonDir(), gitodb.Options{Dir: t.TempDir()}))(t)
	defer func() { must.Succeed(t, repo.Close()) }()
	dir := filepath.Join(t.TempDir(), "linked")
	origin.Git("worktree", "add", "-b", "side", dir)
	linked, checkout := gittest.At(t, dir), Checkout(repo, filepath.Join(origin.CommonDir(), "worktrees", "linked"))
	for _, c := range []struct {
		step string
		sure bool // of both refs
	}{
		{"commit --allow-empty -m one", true},
		{"update-ref refs/vibes/a/below HEAD", true},
		{"update-ref -d refs/vibes/a/below", true},
		{"update-ref refs/vibes/a HEAD", true},
		{"pack-refs --all", true},
		{"commit --allow-empty -m two", true},
		{"symbolic-ref refs/vibes/a refs/heads/main", true},
		{"switch --detach main", true},
		{"tag -am note v1 side", true},
		{"update-ref --no-deref refs/vibes/a v1", false},
		{"update-ref -d refs/vibes/a", true},
		{"update-ref refs/worktree/own side", true},
		{"symbolic-ref HEAD refs/worktree/own", false},
		{"switch --orphan unborn", true},
	} {
		linked.Git(strings.Fields(c.step)...)
		allSure := true
		for _, ref := range []string{"HEAD", "refs/vibes/a"} {
			want, _ := checkout.ResolveCommit(t.Context(), ref)
			got, sure := lookUp(t.Context(), repo, checkout, ref)
			if allSure = allSure && sure; sure && got != want {
				t.Errorf("after git %s, %s is %s, want %s", c.step, ref, got, want)
			}
		}
		if allSure != c.sure {
			t.Errorf("after git %s, sure is %v", c.step, allSure)
		}
	}
}
