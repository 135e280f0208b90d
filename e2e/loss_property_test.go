package e2e

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"vibefs/e2e/harness"
)

// Each step writes lines that no other does, in place of LINE. So a line that can no
// longer be found is content that was lost. FILE and BRANCH stand for names.
var (
	lossEdits = []string{"echo LINE >>FILE", "echo LINE >>FILE; git add FILE; echo LINE >FILE", "commit FILE LINE", "commit FILE LINE; commit FILE LINE"}
	// lossMoves discard nothing, and so can run beside a command of ours.
	lossMoves = []string{
		"git stash -q", "git stash -qu", "git stash pop -q", "git add -A; git commit -qm work", "git add FILE", "git gc -q",
		"git switch -qc BRANCH", "git symbolic-ref HEAD && git switch -q BRANCH", "git tag BRANCH-tag", "git pack-refs --all",
	}
	lossOthers = []string{
		"git reset -q --hard", "git reset -q --hard HEAD~", "git reset -q HEAD~", "git reset -q --soft HEAD~", "git stash drop -q",
		"git commit -qa --amend -m amended", "git switch -qd", "git switch -qd main", "git branch -qD BRANCH", "git gc -q --prune=now",
		"stop --autostash HEAD~", "git rebase -q --autostash BRANCH", "git rebase --continue", "git rebase --abort", "git rebase --abort",
		"git merge -q --autostash BRANCH", "git merge --abort", "there commit FILE LINE", "there top FILE LINE", "squash",
	}
	lossCommands = []string{
		"vibe promote $ID", "vibe promote $ID", "vibe rebase $ID", "vibe rebase $ID", "vibe snapshot $ID", "vibe restore $ID snapshot-1",
		"vibe restore $ID snapshot-2", "vibe close $ID", "vibe gc", "vibe check --repair", "vibe daemon restart", "git gc -q --prune=now",
		"vibe merge $ID", "vibe merge $ID --keep --check true", "vibe merge $ID --check false",
	}
)

// These print lines, as Git finds them. A stash holds only what popping it brings back. Git's own
// `gc --prune=now` deletes an autostash, in any checkout.
const (
	printObjects = `objects() { git rev-list --objects --no-object-names "$@" | git cat-file --batch; }; `
	printHeld    = printObjects + `existing() { git cat-file --batch-check | awk '$2 == "commit" { print $1 }'; }
		find . -type f -exec cat {} +; D=$(git rev-parse --git-dir)
		objects HEAD --branches --tags $(cat "$D"/rebase-*/orig-head "$D"/MERGE_HEAD 2>/dev/null)
		for stash in $(git stash list --format=%H) $(cat "$D"/rebase-*/autostash "$D"/MERGE_AUTOSTASH 2>/dev/null | existing); do
			objects $stash: $(git rev-parse -q --verify $stash^3:)
		done`
	printStaged    = printObjects + `objects --indexed-objects $(git stash list --format=%H^2:)`
	printLogged    = printObjects + `objects --reflog`
	printReachable = printObjects + `objects --all`
	printStored    = `git cat-file --batch --batch-all-objects --unordered`
)

func TestNoCommandLosesWork(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		seeds, rounds := uint64(3), 20
		if m == harness.NFS {
			seeds, rounds = 1, 10 // Its kernel is slow to start a process.
		} else if harness.Soak() {
			seeds, rounds = 20, 40
		}
		for seed := range seeds {
			t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
				w := m.New(t, map[string]string{"a": "1\n2\n3\n4\n5\n", "b": "1\n2\n3\n4\n5\n"})
				w.Repo.Commit(map[string]string{"c": "c\n"})
				walk := lossWalk{t: t, World: w, random: rand.New(rand.NewPCG(seed, 0))}
				walk.run(rounds)
			})
		}
	})
}

// A lossWalk works in one session after another.
type lossWalk struct {
	*harness.World
	t       *testing.T
	random  *rand.Rand
	session *harness.Session
	count   int // for new lines and ids
	history []string
	// promoted has the lines that a promote has ever given the repository.
	promoted []string
}

func (w *lossWalk) run(rounds int) {
	defer func() {
		if w.t.Failed() {
			w.t.Log("steps:\n" + strings.Join(w.history, "\n"))
		}
	}()
	for range rounds {
		if w.session == nil {
			w.count++
			w.session = w.Spawn(fmt.Sprint("s", w.count))
			w.World = w.With("ID", w.session.ID)
			if w.random.IntN(2) == 0 {
				w.Vibe("snapshot", w.session.ID)
			}
		}
		var steps []string
		for range 1 + w.random.IntN(4) {
			steps = append(steps, "("+w.step([][]string{lossEdits, lossEdits, lossMoves, lossOthers, lossOthers}[w.random.IntN(5)])+")")
		}
		w.history = append(w.history, steps...)
		w.inSession(strings.Join(steps, "\n"))
		mayChangeTransport(w.t, w.World, w.random, 4, w.session.ID, w.session.Dir)

		command, beside := w.step(lossCommands), ""
		if w.random.IntN(2) == 0 {
			beside = w.step(lossMoves)
		}
		if result := w.check(command, beside); strings.HasPrefix(command, "vibe close") && result.Status == 3 && w.random.IntN(2) == 0 {
			w.closeAsAdvised()
		}
	}
	if w.session != nil {
		w.closeAsAdvised()
	}
}

func (w *lossWalk) step(from []string) string {
	pick := func(from ...string) string { return from[w.random.IntN(len(from))] }
	step := strings.NewReplacer("FILE", pick("a", "b", "c", "new"), "BRANCH", pick("main", "one", "two")).Replace(pick(from...))
	for strings.Contains(step, "LINE") {
		w.count++
		step = strings.Replace(step, "LINE", fmt.Sprint("line-", w.count), 1)
	}
	return step
}

// inSession runs steps that may fail, but not in the mount point of a session that is gone.
func (w *lossWalk) inSession(script string) {
	w.Run("sh", "-c", closeWords+`cd "$2" && test -f .git || exit`+"\n"+script, "sh", w.Repo.Dir, w.session.Dir)
}

// lines returns the sorted lines of the steps that a script prints in a directory.
func (w *lossWalk) lines(dir, script string) []string {
	result := w.In(dir).Run("bash", "-o", "pipefail", "-c", "{ "+script+"\n} | { grep -a ^line- || true; }")
	if result.Status != 0 {
		w.t.Fatalf("%s: %s", script, result)
	}
	return slices.Compact(slices.Sorted(strings.FieldsSeq(result.Stdout)))
}

// check runs a command from the checkout, with a Git command beside it in the session,
// and then looks for all that the session had.
func (w *lossWalk) check(command, beside string) harness.Result {
	dir := w.session.Dir
	held, staged, logged := w.lines(dir, printHeld), w.lines(dir, printStaged), w.lines(dir, printLogged)

	var git sync.WaitGroup
	if beside != "" {
		git.Go(func() { w.inSession(beside) })
	}
	result := w.Run("sh", "-c", command)
	git.Wait()
	w.history = append(w.history, fmt.Sprintf("%s, beside %q: status %d\n%s%s", command, beside, result.Status, result.Stdout, result.Stderr))
	if result.Status != 0 && result.Status != 3 && !strings.Contains(result.Stderr, "no snapshot") {
		w.t.Fatal("the command neither worked nor refused")
	}

	merge := strings.HasPrefix(command, "vibe merge")
	if merge && !exists(w.StatePath("meta", w.session.ID)) {
		w.session = nil
		w.expectAll("the repository's refs", append(w.lines(w.Repo.Dir, printReachable), w.promoted...), held)
		w.expectAll("the repository's objects", w.lines(w.Repo.Dir, printStored), held, staged, logged)
		return result
	}
	if strings.HasPrefix(command, "vibe close") && result.Status == 0 {
		w.session = nil
		w.expectAll("the repository's refs", w.lines(w.Repo.Dir, printReachable), held, staged)
		w.expectAll("the repository's objects", w.lines(w.Repo.Dir, printStored), logged)
		return result
	}
	found := w.lines(dir, printHeld+"; "+printStaged)
	if strings.HasPrefix(command, "vibe restore") && result.Status == 0 {
		names := strings.Fields(snapshotNames(w.World, w.session.ID))
		undo := w.Mounted("fork", w.session.ID, "undo", "--snapshot", names[len(names)-1])
		found = append(found, w.lines(undo.Dir, printHeld+"; "+printStaged)...)
		w.Vibe("close", "undo", "--force")
	}
	switch {
	case strings.HasPrefix(command, "vibe promote"):
		w.promoted = append(w.promoted, w.lines(w.Repo.Dir, printObjects+"objects HEAD --glob=refs/vibes")...)
	case merge || strings.HasPrefix(command, "vibe rebase"): // It leaves to the reflog the commits that were squashed and merged.
		inReflog := w.lines(dir, printLogged)
		found = append(found, slices.DeleteFunc(inReflog, func(line string) bool { return !slices.Contains(w.promoted, line) })...)
	}
	w.expectAll("the session", found, held)
	// Staging a file again, or popping a stash, leaves the staged version as an unreachable object.
	committed := strings.HasPrefix(command, "vibe promote") || merge && (result.Status == 0 || beside != "")
	if !committed && !strings.Contains(beside, "git add") && !strings.Contains(beside, "git stash pop") {
		w.expectAll("the session", found, staged)
	}
	w.expectAll("the session's objects", append(found, w.lines(dir, printStored)...), staged, logged)
	return result
}

func (w *lossWalk) expectAll(place string, found []string, wanted ...[]string) {
	if lost := slices.DeleteFunc(slices.Concat(wanted...), func(line string) bool { return slices.Contains(found, line) }); len(lost) > 0 {
		w.t.Fatalf("not in %s: %v", place, lost)
	}
}

func (w *lossWalk) closeAsAdvised() {
	had := w.lines(w.session.Dir, printHeld+"; "+printStaged)
	if refused := w.check("vibe close $ID", ""); refused.Status != 0 {
		followAdvice(w.World, refused.Stderr)
		if w.check("vibe close $ID", "").Status != 0 {
			w.t.Fatal("the advice did not let the close go ahead")
		}
	}
	w.expectAll("the repository's refs", w.lines(w.Repo.Dir, printReachable), had)
}
