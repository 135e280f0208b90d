package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/gittest"
)

// reportingHook records, in the directory where it runs, all that a hook can tell about how it was run.
// GIT_PREFIX is left out: Git passes on that of the old worktree, where the hook is not.
const reportingHook = `{
	echo "$0 $*"; cat; cat README; env | grep -e ^GIT_ -e ^PATH= | grep -v ^GIT_PREFIX= | sort
	git status --porcelain; git rev-parse HEAD; test "$(git rev-parse --show-toplevel)" = "$(pwd -P)" && echo top
} >>ran`

func newHookWorld(t *testing.T, m harness.Transport, initArgs ...string) *harness.World {
	repo := gittest.New(t, initArgs...)
	repo.Commit(map[string]string{".gitignore": "ran\n.husky\n", "README": "old\n", "sub/a": ""})
	repo.Commit(map[string]string{"README": "new\n"})
	w := m.Around(t, repo)
	w.Setenv("HOOK", reportingHook)
	return w
}

// hookSetUp defines a shell function that puts a hook in a directory.
const hookSetUp = `hook() { mkdir -p "$1"; printf '#!/bin/sh\n%s\n' "$HOOK" >"$1/post-checkout"; chmod +x "$1/post-checkout"; }; `

// expectHooksAsInAWorktree runs a script, and then adds a worktree and a session from where that ends.
func expectHooksAsInAWorktree(t *testing.T, w *harness.World, script string, runs int) {
	worktree := filepath.Join(t.TempDir(), "worktree")
	mount := w.Sh(hookSetUp+script+`
		echo input | git worktree add -q --detach "$1" HEAD~ >&2; echo input | vibe spawn s --from HEAD~ --mount "$2"`, worktree, string(w.Transport))
	want := w.In(worktree).Sh(`touch ran; cat ran`)
	if got := strings.Count(want, "\nold\n"); got != runs {
		t.Fatalf("the worktree had %d hooks, want %d:\n%s", got, runs, want)
	}
	expect(t, "what the hooks saw", w.In(mount).Sh(`touch ran; cat ran`), want)
}

func TestSpawnRunsPostCheckoutAsWorktreeAddDoes(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		expectHooksAsInAWorktree(t, newHookWorld(t, m, "--object-format=sha256"), `hook .git/hooks`, 1)
	})
}

func TestSpawnFindsPostCheckoutWhereGitDoes(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		script string
		runs   int
	}{
		"in an ignored directory": {`hook .git/hooks; hook .husky/_; git config core.hooksPath .husky/_; cd sub`, 1},
		"in the home directory":   {`hook ~/hooks; git config --global core.hooksPath '~/hooks'`, 1},
		"by the environment": {`hook ~/hooks; vibe daemon start >&2
			export GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0=core.hooksPath GIT_CONFIG_VALUE_0=~/hooks`, 1},
		"by a worktree's config": {`git worktree add -q ~/linked; cd ~/linked; hook .husky
			git config extensions.worktreeConfig true; git config --worktree core.hooksPath .husky`, 1},
		"with no #! line": {`hook .git/hooks; echo "$HOOK" >.git/hooks/post-checkout`, 1},
		"not executable":  {`hook .git/hooks; chmod -x .git/hooks/post-checkout`, 0},
		"turned off":      {`hook .git/hooks; git config core.hooksPath /dev/null`, 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			expectHooksAsInAWorktree(t, newHookWorld(t, harness.FUSE), c.script, c.runs)
		})
	}
}

func TestSpawnSaysHowToRunTheHooksThatANewGitsConfigDefines(t *testing.T) {
	t.Parallel()
	w := withNewGit(t, newHookWorld(t, harness.FUSE))
	w.Sh(`for name in on off; do git config hook.$name.command "echo $name >>ran; :"; git config hook.$name.event post-checkout; done
		git config hook.off.enabled false`)
	s := w.Spawn("s")
	expect(t, "the number of warnings", len(s.Info.Warnings), 1)
	w.Sh(closeAdvice.FindStringSubmatch(s.Info.Warnings[0])[1])
	expect(t, "what ran", w.In(s.Dir).Sh(`cat ran`), "on")
}

func TestAFailingPostCheckoutIsAWarningAndCanBeSkipped(t *testing.T) {
	t.Parallel()
	w := newHookWorld(t, harness.FUSE).With("HOOK", `echo "$VIBE_ID" >>~/ran; echo said; exit 7`)
	w.Sh(hookSetUp + `hook .git/hooks`)
	r := w.Try("spawn", "s", "--mount", "fuse", "--", "echo", "command")
	if r.Status != 0 || r.Stdout != "command\n" || !strings.HasPrefix(r.Stderr, "said\n") || !strings.Contains(r.Stderr, "post-checkout failed: exit status 7") {
		t.Errorf("spawn gave %s", r)
	}
	s := w.Spawn("json")
	expect(t, "the number of warnings", len(s.Info.Warnings), 1)

	w.Spawn("skipped", "--no-hooks")
	w.Vibe("spawn", "unmounted", "--mount", "none")
	w.Mounted("fork", "s", "fork")
	// A session's own config has no say.
	w.In(s.Dir).With("HOOK", `echo agent >>~/ran`).Sh(hookSetUp + `hook .husky; git config core.hooksPath "$PWD/.husky"; vibe spawn inner --mount fuse`)
	expect(t, "where the hook ran", w.Sh(`xargs <~/ran`), "s json inner")
}

func TestSpawnStartsNoGitToFindThatThereIsNoHook(t *testing.T) {
	t.Parallel()
	w := newHookWorld(t, harness.FUSE)
	w.Repo.Git("config", "core.hooksPath", ".husky")
	w.Spawn("first") // The daemon is not to be traced.
	trace := filepath.Join(t.TempDir(), "trace")
	w.With("GIT_TRACE", trace).Spawn("without")
	expect(t, "whether Git ran without a hook", exists(trace), false)
	w.With("HOOK", "true").Sh(hookSetUp + `hook .husky`)
	w.With("GIT_TRACE", trace).Spawn("with")
	expect(t, "whether Git ran with one", exists(trace), true)
}
