package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"vibefs/e2e/harness"
)

var cliFiles = map[string]string{"README.md": "hello\n", "src/main.c": "int main(void) { return 0; }\n"}

func TestWrongUsageExitsTwoAndStartsNothing(t *testing.T) {
	t.Parallel()
	w := harness.None.New(t, cliFiles)
	for line, message := range map[string]string{
		"":                     "Usage:",
		"spwan":                "Did you mean spawn?",
		"frobnicate":           "`vibe --help` lists them",
		"daemon sotp":          "Did you mean stop?",
		"help promot":          "Did you mean promote?",
		"ls --nope":            "unknown flag: --nope",
		"ls extra":             `unexpected argument "extra"`,
		"--color=sometimes ls": "always, never or auto",
		"status":               "name a session",
		"fork one":             "an argument is missing",
		"status ../x":          "not a valid session id",
		"exec one":             "after --",
		"exec one two -- true": `unexpected argument "two"`,
	} {
		if result := w.Fails(2, message, strings.Fields(line)...); result.Stdout != "" {
			t.Errorf("vibe %s wrote to standard output: %s", line, result)
		}
	}
	if exists(w.StatePath()) {
		t.Error("wrong usage made state in the repository")
	}
}

func TestVersionAndHelpNeedNoRepository(t *testing.T) {
	t.Parallel()
	w := harness.None.New(t, cliFiles)
	outside := w.In(w.Home)
	if got := outside.Vibe("--version"); !regexp.MustCompile(`^vibe \d+\.\d+\.\d+\S*$`).MatchString(got) {
		t.Errorf("vibe --version printed %q", got)
	}
	expect(t, "help spawn", outside.Vibe("help", "spawn"), outside.Vibe("spawn", "--help"))
	outside.Fails(1, "-C DIR", "ls")
	if result := w.Run("sh", "-c", "vibe --help >/dev/full"); result.Status != 1 {
		t.Errorf("output that was lost went unreported: %s", result)
	}
	outside.Fails(1, "cannot change to nowhere", "-C", "nowhere", "ls")
}

func TestRepositoryAndSessionAreFoundFromAnywhere(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, cliFiles)
		s := w.Spawn("one")
		w.Spawn("two")
		s.Write(map[string]string{"new.txt": "x"})
		want := w.Vibe("status", "one", "--json")
		outside := w.In(w.Home)

		expect(t, "from a subdirectory", w.In(w.Repo.Path("src")).Vibe("status", "one", "--json"), want)
		expect(t, "with two -C", outside.Vibe("-C", filepath.Dir(w.Repo.Dir), "-C", filepath.Base(w.Repo.Dir), "status", "one", "--json"), want)
		expect(t, "inside the mount", w.In(s.Path("src")).Vibe("status", "--json"), want)
		expect(t, "with -C into the mount", outside.Vibe("-C", s.Dir, "status", "--json"), want)
		expect(t, "another session, from the mount", w.In(s.Dir).Vibe("status", "two", "--json"), w.Vibe("status", "two", "--json"))
	})
}

func TestAnyCommandPutsTheLinkBack(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	s := w.Spawn("one")
	for _, dir := range []string{w.Repo.Dir, s.Dir} {
		harness.Must(t, os.Remove(w.Repo.Path(".vibe")))
		w.In(dir).Vibe("ls")
		target, err := filepath.EvalSymlinks(w.Repo.Path(".vibe"))
		harness.Must(t, err)
		expect(t, ".vibe", target, w.StatePath())
	}
	expect(t, "the checkout's status", w.Repo.Git("status", "--porcelain"), "")
	expect(t, "the session's files", s.Files(), cliFiles)
}

func TestMistypedSessionGetsASuggestion(t *testing.T) {
	t.Parallel()
	w := harness.None.New(t, cliFiles)
	w.Spawn("fix-login")
	for _, command := range []string{"status", "diff", "promote", "mount", "unmount", "close", "sh", "watch", "scan", "rebase", "snapshot"} {
		result := w.Fails(1, "Did you mean fix-login?", command, "fix-logni")
		expect(t, command+": suggestions", strings.Count(strings.ToLower(result.Stderr), "did you mean"), 1)
	}
	if result := w.Fails(1, "unrelated", "status", "unrelated"); strings.Contains(result.Stderr, "mean") {
		t.Errorf("a suggestion that is not close: %s", result)
	}
}

func TestCompletion(t *testing.T) {
	t.Parallel()
	w := harness.None.New(t, cliFiles)
	w.Repo.Git("tag", "v1")
	w.Spawn("fix-login")
	w.Spawn("other")
	w.Vibe("snapshot", "other", "before")
	complete := func(words ...string) string {
		offers, _, _ := strings.Cut(w.In(w.Home).Vibe(append([]string{"__complete", "-C", w.Repo.Dir}, words...)...), "\n:")
		return offers
	}
	expect(t, "sessions", complete("promote", ""), "fix-login\nother")
	expect(t, "sessions with a prefix", complete("exec", "f"), "fix-login")
	expect(t, "revisions", complete("spawn", "--from", ""), "main\nv1\nHEAD")
	expect(t, "snapshots", complete("restore", "other", ""), "before")

	// Through bash itself, with a stand-in for the one helper that the script takes from bash-completion.
	const tab = `_get_comp_words_by_ref() { words=(vibe close ot) cword=2 cur=ot prev=close; }
		source <(vibe completion bash); __start_vibe; echo "${COMPREPLY[@]}"`
	expect(t, "bash", w.Run("bash", "-c", tab).Stdout, "other\n")
}

func TestNextStepIsOneLineOnStandardError(t *testing.T) {
	t.Parallel()
	w := harness.New(t, cliFiles)
	hint := regexp.MustCompile(`^hint: [^\n]*vibe merge one[^\n]*\n$`)
	spawned := w.Try("spawn", "one", "--mount", "fuse")
	w.In(strings.TrimSuffix(spawned.Stdout, "\n")).Sh("echo new >new.txt")
	for _, result := range []harness.Result{spawned, w.Try("promote", "one")} {
		if !hint.MatchString(result.Stderr) {
			t.Errorf("want one hint, got %s", result)
		}
	}
	expect(t, "with GIT_ADVICE=0", w.With("GIT_ADVICE", "0").Try("spawn", "two", "--mount", "fuse").Stderr, "")
}
