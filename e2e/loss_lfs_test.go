package e2e

import (
	"crypto/sha256"
	"fmt"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
)

// lfsWorld has one pushed commit, in which old.bin is in Git LFS.
func lfsWorld(t *testing.T) *harness.World {
	facility.Need(t, facility.Program("git-lfs"))
	w := harness.New(t, map[string]string{".gitattributes": "*.bin filter=lfs -text\n"})
	w.Sh(`git lfs install --local; git init -q --bare ~/origin; git remote add origin "file://$HOME/origin"
		echo old >old.bin; git add .; git commit -qm Old; git push -q origin HEAD`)
	return w
}

// hasLFSObject reports whether a Git directory's LFS storage has a line of text.
func hasLFSObject(gitDir, line string) bool {
	oid := fmt.Sprintf("%x", sha256.Sum256([]byte(line+"\n")))
	return exists(gitDir + "/lfs/objects/" + oid[:2] + "/" + oid[2:4] + "/" + oid)
}

func TestLFSPruneDeletesNothingThatAnotherNeeds(t *testing.T) {
	t.Parallel()
	w := lfsWorld(t)
	w.Sh(`git switch -qc topic; echo base >base.bin; git add .; git commit -qm Base`)
	s, other := w.In(w.Spawn("s").Dir), w.In(w.Spawn("other").Dir)
	s.Sh(`echo snapshot >a.bin; git add .; git commit -qm Saved; vibe snapshot saved; git reset -q --hard HEAD~
		for line in first second; do echo $line >a.bin; git add .; git commit -qm $line; done
		echo stashed >a.bin; git stash -q; echo staged >a.bin; git add .; echo unstaged >a.bin; vibe diff >/dev/null`)
	w.Sh(`git switch -q -; git branch -qD topic; echo later >later.bin; git add .; git commit -qm Later; git lfs prune`)
	if hasLFSObject(w.Repo.CommonDir(), "base") {
		t.Fatal("prune in the checkout deleted nothing")
	}
	other.Sh(`git lfs prune --force`)
	s.Sh(`git lfs prune --force`)

	expect(t, "a clean file that was never read", other.Sh(`cat base.bin`), "base")
	expect(t, "the session's versions", s.Sh(`for v in HEAD~ HEAD stash ''; do git cat-file --filters $v:a.bin; done`), "first\nsecond\nstashed\nstaged")
	expect(t, "the checkout's new file, in the checkout", w.Sh(`git cat-file --filters HEAD:later.bin`), "later")
	expect(t, "and in a session", other.Sh(`git fetch -q "$1" HEAD; git cat-file --filters FETCH_HEAD:later.bin`, w.Repo.Dir), "later")

	w.Vibe("promote", "s")
	s.Sh(`git push -q origin HEAD:refs/heads/pushed`)
	for _, line := range []string{"base", "first", "unstaged"} {
		if !hasLFSObject(w.Repo.CommonDir(), line) || !hasLFSObject(w.Home+"/origin", line) {
			t.Errorf("the repository or the remote lacks %q", line)
		}
	}
	expect(t, "the snapshot's version", s.Sh(`vibe restore saved >/dev/null; git cat-file --filters HEAD:a.bin`), "snapshot")
}

func TestLFSPruneKeepsPromotedCommitsUntilABranchHasThem(t *testing.T) {
	t.Parallel()
	w := lfsWorld(t)
	w.In(w.Spawn("s").Dir).Sh(`echo dropped >a.bin; git add .; echo first >a.bin; git add .; git commit -qm First; echo second >a.bin`)
	w.Sh(`vibe promote s; vibe close s`)
	if !hasLFSObject(w.Repo.CommonDir(), "dropped") {
		t.Error("close deleted an object that a worktree would have left")
	}
	expect(t, "the promoted versions", w.Sh(`git lfs prune --recent >/dev/null; for v in vibes/s~ vibes/s; do git cat-file --filters $v:a.bin; done`), "first\nsecond")

	w.Sh(`git merge -q vibes/s; git push -q origin HEAD; vibe gc; git lfs prune; git lfs fsck`)
	for line, want := range map[string]bool{"dropped": false, "first": false, "second": true} {
		if hasLFSObject(w.Repo.CommonDir(), line) != want {
			t.Errorf("after the merge is pushed and pruned, having %q is not %t", line, want)
		}
	}
}
