package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/gittest"
)

const (
	listRefs = `git for-each-ref --format='%(refname) %(objectname) %(*objectname) %(symref)'`
	refSetup = `git branch gone; git branch file; git branch dir/below`
)

// refChanges are each followed by a comparison of the session's refs with the repository's.
var refChanges = []string{
	`echo later >a; git commit -qam Later; git branch new; git tag -am Tag v1`,
	`git branch -qD gone file dir/below; git branch file/below; git branch dir`,
	`git remote add self "$PWD"; git fetch -q self; git gc -q`,
	`git remote set-head self main`,
	`git remote set-head self new`,
	`git commit -q --amend -m Amended; git remote remove self; git tag -d v1`,
}

func expectRefsToFollow(t *testing.T, w *harness.World) {
	w.Sh(refSetup)
	s := w.In(w.Spawn("s", "--branch", "work").Dir)
	for _, change := range refChanges {
		want := w.Sh("{ " + change + "; } >&2; " + listRefs)
		harness.Eventually(t, "the session has the refs after "+change, func() bool { return s.Sh(listRefs) == want })
	}
	w.Sh(`git branch -qD new file/below dir; git reset -q --hard work; git reflog expire --expire=now --all; git gc -q --prune=now`)
	s.Sh(`git fsck --no-dangling`)
}

func TestRefsFollowIntoASessionOnABranch(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) { expectRefsToFollow(t, m.New(t, branchFiles)) })
}

func TestRefsFollowIntoAView(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := harness.New(t, branchFiles)
		// The agent moves main itself, so that nothing enters the session after that.
		const agent = `echo edited >a; git commit -qam Work; git -C "$1" commit -qm Later --allow-empty
			until [ "$(git log -1 --format=%s main)" = Later ]; do sleep 0.05; done; git rebase -q main`
		w.Vibe("run", "fix", "--", "sh", "-ec", agent, "sh", w.Repo.Dir)
		expect(t, "the branch", w.Sh(`vibe promote fix >&2; git log -2 --format=%s fix`), "Work\nLater")
	})
}

func TestRefsFollowFromAReftable(t *testing.T) {
	t.Parallel()
	w := reftableWorld(t)
	w.Repo.Write(branchFiles)
	w.Sh(`git add .; git commit -qm Files; git worktree add -q ~/linked`)
	w.Fails(3, "is checked out in", "spawn", "s", "--branch", "main")
	w.Fails(3, "is checked out in", "spawn", "s", "--branch", "linked")
	expectRefsToFollow(t, w)
	expect(t, "the promoted branch", w.Sh(`vibe exec s -- sh -c 'echo edited >b'; vibe promote s >&2; git show work:b`), "edited")
}

func TestRefsFollowUnaskedOnlyIntoASessionInUse(t *testing.T) {
	t.Parallel()
	w := harness.New(t, branchFiles)
	idle, used := w.Spawn("idle", "--branch", "idle"), w.Spawn("used", "--branch", "used")
	old := idle.Git("rev-parse", "main")
	agent := w.In(used.Dir).Command("cat")
	input, err := agent.StdinPipe()
	harness.Must(t, err)
	harness.Must(t, agent.Start())
	defer func() { harness.Must(t, input.Close()); harness.Must(t, agent.Wait()) }()

	// This reads the Git directory without a look at the mount.
	mainOf := func(s *harness.Session) string {
		return w.Repo.Git("--git-dir", string(s.Info.GitDir), "rev-parse", "main")
	}
	moved := w.Repo.Commit(map[string]string{"a": "later\n"})
	harness.Eventually(t, "main has followed", func() bool { return mainOf(used) == moved })
	expect(t, "main in the idle session", mainOf(idle), old)
	expect(t, "main there once it is entered", w.Vibe("exec", "idle", "--", "git", "rev-parse", "main"), moved)
}

func TestNoRefFollowsThatTheSessionHasChangedOrInUse(t *testing.T) {
	t.Parallel()
	w := harness.New(t, branchFiles)
	w.Sh(`for b in moved deleted current linked locked free; do git branch $b; done`)
	old := w.Repo.Git("rev-parse", "main")
	session, detached := w.Spawn("s", "--branch", "work"), w.Spawn("d")
	detached.Git("status")
	s, lock := w.In(session.Dir), filepath.Join(string(session.Info.GitDir), "refs/heads/locked.lock")
	own := s.Sh(`git commit -qm Own --allow-empty; git branch -f moved; git branch clash; git branch -qD deleted
		git worktree add -q ~/linked linked; git switch -q current; git rev-parse work`)
	harness.Must(t, os.WriteFile(lock, nil, 0o644))

	moved := w.Repo.Commit(map[string]string{"a": "later\n"})
	w.Sh(`for b in work moved deleted current linked locked free clash/below; do git branch -f $b; done`)
	for ref, want := range map[string]string{
		"free": moved, "work": own, "moved": own, "clash": own, "current": old, "linked": old, "locked": old, "deleted": "", "clash/below": "",
	} {
		expect(t, ref, s.Sh(`git rev-parse -q --verify $1 || true`, ref), want)
	}
	expect(t, "the status", s.Sh(`git status -s`), "")
	expect(t, "main in a detached session", w.Vibe("exec", "d", "--", "git", "rev-parse", "main"), old)

	harness.Must(t, os.Remove(lock))
	s.Sh(`git switch -q work; git worktree remove ~/linked`)
	harness.Eventually(t, "the refs that were held back have followed", func() bool {
		return s.Sh(`git rev-parse current linked locked | uniq`) == moved
	})
}

// A cost that grew faster than the number of refs would make this take many minutes.
func TestManyRefsFollowAtOnce(t *testing.T) {
	t.Parallel()
	w := harness.New(t, branchFiles)
	s := w.In(w.Spawn("s", "--branch", "work").Dir)
	const count = `git for-each-ref --format=%\(refname\) refs/remotes/$1 | wc -l | tr -d ' '`
	for _, remote := range []string{"one", "two"} {
		w.Sh(`seq 20000 | sed "s|.*|$(git rev-parse main) refs/remotes/$1/&/b|" >.git/packed-refs.new; mv .git/packed-refs.new .git/packed-refs`, remote)
		expect(t, "the branches of "+remote, s.Sh(count, remote), "20000")
	}
	expect(t, "the branches that were deleted", s.Sh(count, "one"), "0")
}

func TestFollowingWritesThroughNoLink(t *testing.T) {
	t.Parallel()
	w := harness.New(t, branchFiles)
	s, outside := w.Spawn("s", "--branch", "work"), gittest.At(t, t.TempDir())
	s.Git("status")
	outside.Write(map[string]string{"kept": "kept\n"})
	w.In(string(s.Info.GitDir)).Sh(`ln -s "$1" refs/heads/dir; ln -s "$1/kept" refs/heads/file; ln -s "$1/kept" logs/refs/heads/main`, outside.Dir)
	moved := w.Repo.Commit(map[string]string{"a": "later\n"})
	w.Sh(`git branch dir/kept; git branch file`)
	expect(t, "main", w.Vibe("exec", "s", "--", "git", "rev-parse", "main"), moved)
	expect(t, "the directory that the links name", w.In(outside.Dir).Sh(`ls -A; cat kept`), "kept\nkept")
}

func TestAShallowBranchFollowsWithItsBoundary(t *testing.T) {
	t.Parallel()
	origin := gittest.New(t)
	origin.Commit(branchFiles)
	w := harness.FUSE.Around(t, origin.Clone("--no-local", "--depth=1"))
	s := w.Spawn("s", "--branch", "work")
	s.Git("status")
	origin.Commit(map[string]string{"a": "skipped\n"})
	origin.Commit(map[string]string{"a": "fetched\n"})
	w.Repo.Git("fetch", "-q", "--depth=1")
	expect(t, "the history of origin/main", s.Git("rev-list", "origin/main"), w.Repo.Git("rev-list", "origin/main"))
}
