package e2e

import (
	"strings"
	"testing"

	"vibefs/e2e/harness"
)

func reftableWorld(t *testing.T) *harness.World {
	w := withNewGit(t, harness.New(t, map[string]string{"README": "read me\n", "other": "other\n"}))
	w.Sh(`git refs migrate --ref-format=reftable`)
	return w
}

func TestASessionOfAReftableRepositoryFromSpawnToClose(t *testing.T) {
	t.Parallel()
	w := reftableWorld(t)
	w.Sh(`git tag -am Tag v1; git update-ref refs/remotes/origin/main HEAD; git symbolic-ref refs/remotes/origin/HEAD refs/remotes/origin/main
		git worktree add -q ~/linked; cd ~/linked; echo linked >linked; git add .; git commit -qm Linked`)
	linked := w.In(w.Home + "/linked")
	s := w.In(linked.Spawn("s").Dir)
	const refs = `git rev-parse HEAD; git show-ref --dereference; git symbolic-ref refs/remotes/origin/HEAD; git status -s`
	expect(t, "the session's refs", s.Sh(refs), linked.Sh(refs))

	s.Sh(`git switch -qc topic; echo session >README; git commit -qam Session; vibe snapshot saved; echo edit >edit; vibe promote`)
	w.Sh(`echo later >other; git commit -qam Later; git branch later; vibe conflicts; vibe rebase s; vibe promote s; vibe fork s fork`)
	expect(t, "a branch that the rebase brought", s.Sh(`git show later:other`), "later")
	expect(t, "the promoted files", w.Sh(`git show vibes/s:README vibes/s:edit vibes/s:other`), "session\nedit\nlater")
	w.Fails(3, "refs/vibes/s", "purge", "--refs")
	w.Sh(`git merge -q vibes/s; vibe close fork; vibe close s; vibe purge --refs; git fsck --strict`)
	expect(t, "refs after a purge", w.Sh(`git for-each-ref refs/vibes`), "")
}

func TestCloseSeesTheWholeStashOfAReftableRepository(t *testing.T) {
	t.Parallel()
	w := reftableWorld(t)
	s := w.Spawn("s")
	stash := w.In(s.Dir).Sh(`echo session >README; git stash -q; git rev-parse stash`)
	w.Fails(3, "1 stash", "close", "s")
	w.Sh(`git fetch -q "$1" refs/stash; git stash store "$2"; echo newer >other; git stash -q; vibe close s`, s.Dir, stash)
}

func TestASessionThatWasMigratedToReftableIsRefusedUntilItIsMigratedBack(t *testing.T) {
	t.Parallel()
	w := reftableWorld(t)
	s := w.In(w.Spawn("s").Dir)
	s.Sh(`git switch -qc topic; echo session >README; git commit -qam Session; git refs migrate --ref-format=reftable`)
	const fix = "git refs migrate --ref-format=files"
	for _, command := range []string{"promote", "close"} {
		if result := w.Try(command, "s"); result.Status == 0 || !strings.Contains(result.Stderr, fix) {
			t.Errorf("%s: %s", command, result)
		}
	}
	s.Sh(fix)
	expect(t, "the promoted history", w.Sh(`vibe promote s >/dev/null; git rev-parse vibes/s~`), w.Sh(`git rev-parse HEAD`))
}
