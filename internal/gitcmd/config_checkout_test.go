package gitcmd_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
)

// conditions hold in some of: the main checkout, a worktree on topic/a, and none.
var conditions = []string{
	"gitdir:/", "gitdir:.git", "gitdir:./", "gitdir:./worktrees/", "gitdir:worktrees/*", "gitdir:WORKTREES/", "gitdir/i:WORKTREES/",
	"gitdir:.git/*/[a-m]inked", "gitdir:.git/*", "gitdir:../", "gitdir:~/", "gitdir:", "onbranch:main", "onbranch:topic", "onbranch:topic/", "onbranch:*",
	"onbranch:**", "onbranch:TOPIC/a", "hasconfig:remote.*.url:https://host/**", "hasconfig:remote.*.url:https://*", "hasconfig:other", "unknown:x",
}

func TestACheckoutHasTheSettingsOfARealWorktree(t *testing.T) {
	t.Parallel()
	r := gittest.New(t)
	r.Commit(nil)
	r.Git("remote", "add", "origin", "https://host/team/app")
	top := filepath.Join(t.TempDir(), "linked")
	r.Git("worktree", "add", "--quiet", "-b", "topic/a", top)
	base := string(must.Get(os.ReadFile(r.Path(".git/config")))(t))

	// The checkout's Git directory is no worktree's, and has only what Local gives it.
	checkout := gitcmd.Checkout{GitDir: r.Path(".git/elsewhere/deeper/linked"), Branch: "topic/a"}
	r.Git("init", "--quiet", "--bare", "--initial-branch=topic/a", checkout.GitDir)

	for _, condition := range conditions {
		include := "[test]\nfirst = before\nlast = before\n[includeIf \"" + condition + "\"]\npath = included\n[test]\nlast = after\n"
		for name, files := range map[string][2]string{"directly": {include, ""}, "nested": {"[include]\npath = sub/../outer\n", include}} {
			r.Write(map[string]string{
				".git/config": base + files[0], ".git/outer": files[1], ".git/sub/keep": "",
				".git/included": "[test]\nfirst = included\nlast = included\n",
			})
			main := must.Get(gitcmd.NewConfigCache(r.CommonDir()).Get(t.Context()))(t)
			config := must.Get(main.In(t.Context(), checkout))(t)
			must.Succeed(t, os.WriteFile(checkout.GitDir+"/config", gitcmd.EncodeConfig(config.Local()), 0o600))

			list := []string{"config", "--get-regexp", `^test\.`}
			want := lastValues(gittest.At(t, top).Git(list...))
			for who, got := range map[string]map[string]string{
				"the Config":         {"test.first": config.Text("test.first"), "test.last": config.Text("test.last")},
				"Git with Local":     lastValues(must.Get(gitcmd.New(t.Context(), checkout.GitDir, list...).Text())(t)),
				"Git with Overrides": lastValues(must.Get(gitcmd.New(t.Context(), r.CommonDir(), list...).Settings(config.Overrides()).Text())(t)),
			} {
				if diff := cmp.Diff(want, got); diff != "" {
					t.Errorf("%s, %s: (-the worktree +%s):\n%s", condition, name, who, diff)
				}
			}
		}
	}
}

func lastValues(listed string) map[string]string {
	values := map[string]string{}
	for line := range strings.SplitSeq(listed, "\n") {
		key, value, _ := strings.Cut(line, " ")
		values[key] = value
	}
	return values
}

func TestABadIncludeFailsOnlyWhereItsConditionHolds(t *testing.T) {
	t.Parallel()
	r := gittest.New(t)
	r.Git("config", "includeIf.onbranch:broken.path", "broken")
	r.Git("config", "includeIf.onbranch:loop.path", "loop")
	r.Write(map[string]string{".git/broken": "[unclosed\n", ".git/loop": "[include]\npath = ./loop\n"})
	main := must.Get(gitcmd.NewConfigCache(r.CommonDir()).Get(t.Context()))(t)
	must.Get(main.In(t.Context(), gitcmd.Checkout{Branch: "fine"}))(t)
	for _, branch := range []string{"broken", "loop"} {
		if _, err := main.In(t.Context(), gitcmd.Checkout{Branch: branch}); err == nil || !strings.Contains(err.Error(), ".git/"+branch) {
			t.Errorf("on %s, the error does not name the file: %v", branch, err)
		}
	}
}
