package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/fsutil"
)

func runWorktreeHook(w *harness.World, which, input string) harness.Result {
	return w.Run("sh", "-c", `printf %s "$2" | vibe hook "claude-worktree-$1"`, "sh", which, input)
}

// claudeInput is what Claude Code sends, as its documentation has it.
func claudeInput(w *harness.World, event, field, value string) string {
	input, _ := json.Marshal(map[string]string{
		"session_id": "abc123", "transcript_path": "/nowhere.jsonl", "cwd": w.Repo.Dir, "hook_event_name": event, field: value,
	})
	return string(input)
}

// createWorktree runs outside the repository, which only the input names.
func createWorktree(t *testing.T, w *harness.World, name string) (path string) {
	t.Helper()
	result := runWorktreeHook(w.In(w.Home), "create", claudeInput(w, "WorktreeCreate", "name", name))
	path, _ = strings.CutSuffix(result.Stdout, "\n")
	if result.Status != 0 || !filepath.IsAbs(path) || strings.Contains(path, "\n") {
		t.Errorf("create %q: %s", name, result)
	}
	return path
}

func removeWorktree(t *testing.T, w *harness.World, path string, status int, message string) {
	t.Helper()
	result := runWorktreeHook(w.In(w.Home), "remove", claudeInput(w, "WorktreeRemove", "worktree_path", path))
	if result.Status != status || !strings.Contains(result.Stdout+result.Stderr, message) {
		t.Fatalf("remove %s: want exit status %d and %q, got %s", path, status, message, result)
	}
}

func TestWorktreeHooksKeepTheWork(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	w.Repo.Git("config", "vibe.setup", "echo setting up; echo $VIBE_ID >>~/set-up")
	path := createWorktree(t, w, "fix")
	w.In(path).Sh("echo one >committed; git add .; git commit -qm One; echo two >edited")
	if again := createWorktree(t, w, "fix"); again != path || w.Sh("cat ~/set-up") != "fix" {
		t.Errorf("the same name gave %s after %s, or was set up twice", again, path)
	}

	busy, err := os.Open(filepath.Join(path, "edited"))
	harness.Must(t, err)
	removeWorktree(t, w, path, 3, "promoted to refs/vibes/fix, and stays")
	harness.Must(t, busy.Close())
	w.Vibe("unmount", "fix")
	removeWorktree(t, w, path+"/", 0, "refs/vibes/fix")
	if got := w.Sh("git show vibes/fix:committed vibes/fix:edited; vibe ls --quiet"); got != "one\ntwo" || fsutil.Exists(path) {
		t.Errorf("what is left is %q", got)
	}
	removeWorktree(t, w, path, 0, "nothing at")

	path = createWorktree(t, w, "fix")
	if got := w.In(path).Sh("cat edited"); got != "two" {
		t.Errorf("the name's next session has %q", got)
	}
	removeWorktree(t, w, path, 0, "refs/vibes/fix")

	w.Sh("git merge -q worktree-fix; echo three >edited; git commit -qam Three")
	path = createWorktree(t, w, "fix")
	if got := w.In(path).Sh("cat edited; git branch --show-current"); got != "three\nworktree-fix" {
		t.Errorf("after its work was merged, the name's next session has %q", got)
	}
	w.In(path).Sh("git checkout -qb side; echo a >edited; git commit -qam A; git checkout -q -; echo b >edited; git commit -qam B; ! git merge side")
	removeWorktree(t, w, path, 3, "fix stays")
}

func TestWorktreeHooksTakeAnyName(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	names := []string{"a-b", "a/b", "a b", "--force", "../..", "x.lock", "日本語", "main", "HEAD", "", "", "two\nlines", strings.Repeat("long", 80)}
	paths := make([]string, len(names))
	var hooks sync.WaitGroup
	for range 3 {
		hooks.Go(func() { createWorktree(t, w, names[0]) })
	}
	for i, name := range names {
		hooks.Go(func() { paths[i] = createWorktree(t, w, name) })
	}
	hooks.Wait()
	if ids := strings.Fields(w.Vibe("ls", "--quiet")); len(ids) != len(names) {
		t.Fatalf("%q gave %q", names, ids)
	}
	for _, path := range paths {
		removeWorktree(t, w, path, 0, "no changes")
	}
	if left := w.Repo.Git("for-each-ref", "--format=%(refname)"); strings.Count(left, "refs/") != 1 {
		t.Errorf("these refs are left:\n%s", left)
	}
}

func TestWorktreeHookGivesAWritablePathWhateverTheSetting(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := harness.New(t, cliFiles)
		w.Vibe("run", "was-run", "--", "touch", "earlier")
		w.In(createWorktree(t, w, "was-run")).Sh("mv earlier later")
		for _, transport := range []string{"overlay", "none"} {
			w.Repo.Git("config", "vibe.mount", transport)
			path := createWorktree(t, w, transport)
			w.In(path).Sh("echo more >>README.md")
			removeWorktree(t, w, path, 0, "refs/vibes/"+transport)
		}
	})
}

func TestWorktreeRemoveLeavesOtherPathsAlone(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	session := createWorktree(t, w, "s")
	lookalike := filepath.Join(w.Home, "s")
	w.Repo.Git("worktree", "add", "--detach", lookalike)
	for _, path := range []string{w.Repo.Dir, lookalike, filepath.Join(session, "src"), filepath.Dir(session), "/"} {
		removeWorktree(t, w, path, 1, "left alone")
	}
	w.Sh(`ls README.md "$1/README.md" "$2/README.md"`, lookalike, session)
}

func TestWorktreeHooksExplainBadInput(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	for _, c := range []struct{ hook, input, message string }{
		{"create", "", "is empty"},
		{"create", "fix-login", "is not JSON"},
		{"create", `["x"]`, "is a JSON array"},
		{"create", `{}`, `no "name"`},
		{"create", `{"name": 7}`, `JSON number for "name"`},
		{"remove", `{"hook_event_name": "WorktreeCreate", "worktree_path": "/x"}`, `is that of "WorktreeCreate"`},
		{"remove", `{}`, "absolute path"},
		{"remove", `{"worktree_path": "."}`, "absolute path"},
	} {
		if result := runWorktreeHook(w, c.hook, c.input); result.Status != 2 || result.Stdout != "" || !strings.Contains(result.Stderr, c.message) {
			t.Errorf("%s with %q: want exit status 2 and %q, got %s", c.hook, c.input, c.message, result)
		}
	}
	if result := runWorktreeHook(w, "create", "\ufeff{\r\n\"worktree_name\": \"older\"\r\n}"); !strings.HasSuffix(result.Stdout, "/older\n") {
		t.Errorf("the other spelling, after a byte order mark: %s", result)
	}
}
