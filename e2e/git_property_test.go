package e2e

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/gittest"
)

// gitPaths are few, so that steps meet, and can each be a file or a directory.
var gitPaths = []string{"a", "b", "x.log", "d", "d/a", "d/b", "d/x.log", "d/e", "d/e/a", "e", "e/a", "e/b", "e/e", "e/e/a"}

// In these steps, P and Q stand for paths, B for a branch and N for a digit. All
// that they write has one size, so that only times and the hook can tell.
var (
	gitEdits = []string{
		"mkdir -p $(dirname P); echo N >P", "mkdir -p $(dirname P); echo N >P", "echo N >P", "rm -rf P", "mv -T P Q", "rm -rf Q; mv -T P Q",
		"mv d tmp; mv e d; mv tmp e", "mkdir -p P", "test -L P || chmod +x P", "rm -f P; ln -s N P", "touch -ch P", "ln -f P Q",
		"echo P >>.gitignore", "echo a >d/.gitignore", "rm -f d/.gitignore",
	}
	gitCommands = []string{
		"git add P", "git add -f P", "git add -N P", "git add -A", "git rm -rq --cached P", "git rm -rfq P", "git mv P Q",
		"git commit -qm N", "git commit -qam N", "git add -A; git commit -qm N", "git commit -qm N -- P",
		"git stash -q", "git stash -qu", "git stash pop -q", "git restore P", "git restore --staged P", "git checkout -q B -- P",
		"git reset -q", "git reset -q --hard", "git reset -q --hard B", "git reset -q --soft HEAD^", "git clean -fdq", "git clean -fdxq",
		"git switch -q B", "git switch -qC B", "git merge -q --no-edit B", "git merge --abort",
		"git rebase -q B || git rebase --abort", "git cherry-pick B || git cherry-pick --abort", "git revert --no-edit HEAD || git revert --abort",
	}
)

func gitRandomStep(random *rand.Rand) string {
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	step := pick(pick(gitEdits...), pick(gitCommands...))
	return strings.NewReplacer(
		" -N", " -N", "P", pick(gitPaths...), "Q", pick(gitPaths...), "B", pick("main", "one", "two"), "N", fmt.Sprint(random.IntN(4)),
	).Replace(step)
}

// gitReport runs a step, and prints all that must then be the same in both places.
const gitReport = `(%s) >/dev/null 2>&1 || echo failed
	git status --porcelain; git rev-parse HEAD; git ls-files --stage`

// gitWouldStage lists what `git add --all` would stage, and leaves the index alone.
const gitWouldStage = `export GIT_INDEX_FILE="$HOME/index"; cp -p .git/index "$GIT_INDEX_FILE"
	git add --all; git diff --cached --name-status --no-renames`

func TestRandomGitCommandsAgreeWithAClone(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		seeds, steps := uint64(2), 50
		if m == harness.NFS {
			seeds, steps = 1, 20 // Its kernel is slow to start a process.
		}
		if harness.Soak() {
			seeds, steps = 10*seeds, 3*steps
		}
		for seed := range seeds {
			t.Run(fmt.Sprint("seed", seed), func(t *testing.T) { gitRandomWalk(t, m, rand.New(rand.NewPCG(seed, 0)), steps) })
		}
	})
}

func gitRandomWalk(t *testing.T, m harness.Transport, random *rand.Rand, steps int) {
	w := m.New(t, map[string]string{".gitignore": "*.log\n", "a": "0\n", "d/a": "1\n", "d/b": "2\n", "d/e/a": "3\n", "e/a": "4\n", "e/e/a": "5\n"})
	w.Setenv("GIT_AUTHOR_DATE", "2020-01-01T00:00:00Z")
	w.Setenv("GIT_COMMITTER_DATE", "2020-01-01T00:00:00Z")
	s, oracle := w.Spawn("s"), w.Repo.Clone()
	oracle.Git("switch", "-qd")
	var history []string
	defer func() {
		if t.Failed() {
			t.Log("steps:\n" + strings.Join(history, "\n"))
		}
	}()
	for range steps {
		mayChangeTransport(t, w, random, 10, "s", s.Dir)
		step := gitRandomStep(random)
		switch random.IntN(20) {
		case 0:
			history = append(history, "vibe daemon restart")
			w.Vibe("daemon", "restart")
		case 1, 2:
			history = append(history, "vibe promote")
			gitPromoteBoth(t, w, oracle)
		case 3, 4, 5, 6: // Git hears of several steps at once.
			step += "; " + gitRandomStep(random)
		}
		history = append(history, step)
		script := fmt.Sprintf(gitReport, step)
		expect(t, "Git's view", w.In(s.Dir).Sh(script), w.In(oracle.Dir).Sh(script))
		if os.Remove(oracle.Path(".git/index.lock")) == nil { // Git 2.39 can abort in a merge, and then does so in both.
			harness.Must(t, os.Remove(w.StatePath("git", "s", "index.lock")))
		}
		expect(t, "files", s.Files(), oracle.Files())
		expect(t, "vibe status", gitChanges(w, "s"), strings.TrimSpace(w.In(oracle.Dir).Sh(gitWouldStage)))
	}
}

func gitPromoteBoth(t *testing.T, w *harness.World, oracle *gittest.Repo) {
	t.Helper()
	result := w.Try("promote", "s", "-m", "Promote")
	_, notMerging := oracle.Try("rev-parse", "--verify", "MERGE_HEAD")
	if notMerging == nil || oracle.Git("ls-files", "--unmerged") != "" {
		expect(t, "exit status of a promote in a merge", result.Status, 3)
		return
	}
	if result.Status != 0 {
		t.Fatalf("promote gave %+v", result)
	}
	w.In(oracle.Dir).Sh("git add --all; git diff --cached --quiet || git commit -qm Promote")
}
