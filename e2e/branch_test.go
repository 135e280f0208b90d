package e2e

import (
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
)

var branchFiles = map[string]string{"a": "a\n", "b": "b\n"}

// commitOn defines a shell function that commits a file to a branch, as someone else would.
const commitOn = `commit_on() {
	git worktree add -qf --detach ~/elsewhere $1; echo "$3" >~/elsewhere/$2; git -C ~/elsewhere add .; git -C ~/elsewhere commit -qm "Their $2"
	git update-ref refs/heads/$1 $(git -C ~/elsewhere rev-parse HEAD); git worktree remove ~/elsewhere
}
`

// clonedWorld has a remote, whose branch "shared" is one commit ahead of main.
func clonedWorld(t *testing.T) (w *harness.World, hub *gittest.Repo) {
	seed := gittest.New(t)
	seed.Commit(branchFiles)
	seed.Git("switch", "-qc", "shared")
	seed.Commit(map[string]string{"shared": "shared\n"})
	seed.Git("switch", "-q", "main")
	hub = seed.Clone("--bare")
	return harness.FUSE.Around(t, hub.Clone()), hub
}

func expectIn(t *testing.T, what, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Errorf("%s lacks %q:\n%s", what, part, text)
	}
}

func TestASessionStartsOnItsBranchAsAWorktreeDoes(t *testing.T) {
	t.Parallel()
	w, _ := clonedWorld(t)
	w.Sh(commitOn + `git branch old; commit_on old c c; git tag v1 origin/shared`)
	const look = `git rev-parse HEAD; git status -sb`
	for _, c := range []struct{ spawn, worktree, after string }{
		{"--branch new/one", "-b new/one ~/tree", "git branch -D new/one"},
		{"--branch old", "~/tree old", ""},
		{"--branch old --from old", "~/tree old", ""},
		{"--branch shared", "~/tree shared", "git branch -D shared"},
		{"--branch two --from origin/shared", "-b two ~/tree origin/shared", "git branch -D two"},
		{"--branch v1 --from v1", "-b v1 ~/tree v1", "git branch -D v1"},
	} {
		const state = `git for-each-ref; git config --local --list`
		before := w.Sh(state)
		want := w.Sh(`git worktree add -q ` + c.worktree + ` >&2; cd ~/tree; ` + look + `; git branch --format='%(refname) %(upstream)'`)
		w.Sh("git worktree remove ~/tree\n" + c.after)
		s := w.Spawn("s", strings.Fields(c.spawn)...)
		expect(t, "Git after spawn "+c.spawn, w.In(s.Dir).Sh(look)+"\n"+w.Sh(`git branch --format='%(refname) %(upstream)'`), want)
		w.Vibe("close", "s")
		expect(t, "the repository after closing "+c.spawn, w.Sh(state), before)
	}
}

func TestSpawnRefusesABranchThatNoWorktreeCouldHave(t *testing.T) {
	t.Parallel()
	w, _ := clonedWorld(t)
	w.Spawn("owner", "--branch", "taken")
	w.Sh(commitOn + `git branch dir/file; git branch old; commit_on old a theirs; git symbolic-ref refs/heads/alias refs/heads/old
		git remote add fork "$(git remote get-url origin)"; git fetch -q fork
		git worktree add -q ~/linked; git worktree add -q ~/rebasing; git worktree add -q ~/bisecting
		cd ~/rebasing; echo ours >a; git commit -qam Ours; git rebase -q old || true
		cd ~/bisecting; for n in 1 2 3; do git commit -qm $n --allow-empty; done; git bisect start HEAD main`)
	before := w.Sh(`git for-each-ref; vibe ls --quiet`)
	for _, name := range []string{"", "a..b", "a b", "HEAD", "-x", "x.lock", "x/", "@{-1}", "a\nb", "\xff", strings.Repeat("x", 300)} {
		w.Fails(2, "name", "spawn", "s", "--branch="+name)
	}
	for name, message := range map[string]string{"dir": "dir/file", "old/below": "beside the branch old", "alias": "another name for old", "shared": "several remotes"} {
		w.Fails(2, message, "spawn", "s", "--branch", name)
	}
	w.Fails(2, "leave out --from", "spawn", "s", "--branch", "old", "--from", "main")
	w.Fails(3, "belongs to the session owner", "spawn", "s", "--branch", "taken")
	w.Fails(3, "belongs to the session owner", "fork", "owner", "s", "--branch", "taken")
	w.Fails(3, "exists", "fork", "owner", "s", "--branch", "old")
	for _, name := range []string{"main", "linked", "rebasing", "bisecting"} {
		w.Fails(3, "is checked out in", "spawn", "s", "--branch", name)
	}
	expect(t, "refs and sessions after the refusals", w.Sh(`git for-each-ref; vibe ls --quiet`), before)
	expect(t, "the winners of a race for one branch", w.Sh(`for n in 1 2 3 4; do vibe spawn r$n --branch raced --mount fuse & done 2>/dev/null | wc -l | tr -d ' '`), "1")
}

func TestPromoteMovesTheBranchWithTheAgentsHistory(t *testing.T) {
	t.Parallel()
	w := harness.New(t, branchFiles)
	s := w.In(w.Spawn("s", "--branch", "work").Dir)
	for _, step := range []string{
		`echo one >a`,
		`vibe snapshot first; echo two >a; git commit -qam Reworded --amend`,
		`git -C "$1" commit -qm Later --allow-empty; git rebase -q main; git merge-base --is-ancestor $(git -C "$1" rev-parse main) HEAD`,
		`git -C "$1" commit -qm Latest --allow-empty; vibe rebase s; echo three >b`,
		`vibe restore s first; vibe snapshot s --delete first`,
		`git -C "$1" branch -qD work; echo four >a`,
		`git reset -q --hard main`,
	} {
		s.Sh(step+"; vibe promote", w.Repo.Dir)
		head := s.Sh(`git status -s; git rev-parse work`)
		expect(t, "the branch and the ref after "+step, w.Sh(`git rev-parse work vibes/s`), head+"\n"+head)
		expect(t, "the session's branch", s.Sh(`git branch --show-current`), "work")
	}
	s.Sh(`echo kept >a; vibe promote`)
	w.Vibe("close", "s")
	expect(t, "the work of the closed session", w.Spawn("s", "--branch", "work").Files()["a"], "kept\n")
}

func TestPromoteNeverMovesABranchOverSomeoneElseOrUnderACheckout(t *testing.T) {
	t.Parallel()
	w := harness.New(t, branchFiles)
	s := w.In(w.Spawn("s", "--branch", "work").Dir)
	refused := func(message string) {
		t.Helper()
		const state = `git rev-parse work vibes/s; vibe exec s -- sh -c 'git rev-parse HEAD; git status -s'`
		before, tip := w.Sh(state), w.Repo.Git("rev-parse", "work")
		w.Fails(3, message, "promote", "s")
		expect(t, "the state after the refusal", w.Sh(state), before)
		expectIn(t, "the warning of --force", w.Try("promote", "s", "--force").Stderr, message)
		expect(t, "the branch and the ref after --force", w.Sh(`git rev-parse work vibes/s`), tip+"\n"+s.Sh(`git rev-parse HEAD`))
	}
	s.Sh(`echo one >a; vibe promote; vibe snapshot early; echo two >a`)
	w.Sh(`git switch -q work`)
	expectIn(t, "the advice of close", w.Try("close", "s").Stderr, "--force`\nor lose")
	refused("is checked out in")

	w.Sh(`echo theirs >c; git add c; git commit -q --amend --no-edit; git switch -q main`)
	refused("did not make")
	w.Sh(commitOn + `git branch -f work vibes/s; commit_on work c theirs`)
	s.Sh(`echo three >a`)
	refused("did not make")
	w.Sh(`vibe rebase s --onto refs/heads/work; vibe promote s`)
	expect(t, "the branch after taking their commit in", w.Sh(`git show work:a work:c`), "three\ntheirs")

	s.Sh(`vibe restore s early; echo four >a`)
	refused("did not make")
}

func TestAnExistingBranchsCommitsAreRebasedAndNeverDropped(t *testing.T) {
	t.Parallel()
	w := harness.New(t, branchFiles)
	w.Sh(`git switch -qc feature; echo feature >a; git commit -qam Feature; git switch -q main; echo later >b; git commit -qam Later`)
	s := w.In(w.Spawn("s", "--branch", "feature").Dir)
	history := func() string { return w.Sh(`git log --format=%s main..feature; git rev-list --count feature..main`) }

	w.Sh(`vibe rebase s; vibe promote s`)
	expect(t, "the branch after vibe rebase", history(), "Feature\n0")
	w.Sh(`echo conflict >a; git commit -qam Conflict`)
	s.Sh(`git rebase -q main || true; echo resolved >a; git add a; GIT_EDITOR=true git rebase --continue; vibe promote`)
	expect(t, "the branch after git rebase with a conflict", history(), "Feature\n0")
	s.Sh(`git reset -q --hard main; echo other >c`)
	w.Fails(3, "would drop", "promote", "s")
	w.Vibe("close", "s", "--force")
	expect(t, "the branch after close", history(), "Feature\n0")
}

func TestResumedWorkOnANewBranchComesAlongInARebase(t *testing.T) {
	t.Parallel()
	w := harness.New(t, branchFiles)
	w.Spawn("s").Write(map[string]string{"a": "promoted\n"})
	w.Sh(`vibe promote s; vibe close s; echo later >b; git commit -qam Later`)
	w.Spawn("s", "--from", "vibes/s", "--branch", "work")
	expect(t, "the branch", w.Sh(`vibe rebase s >&2; vibe promote s >&2; git show work:a work:b`), "promoted\nlater")
}

func TestTheAgentMaySwitchDetachAndRename(t *testing.T) {
	t.Parallel()
	w := harness.New(t, branchFiles)
	s := w.In(w.Spawn("s", "--branch", "work").Dir)
	const branches = `git branch --format='%(refname:short) %(subject)' --list 'w*' 'side'`

	s.Sh(`git commit -qm Own --allow-empty; git switch -qc side; echo side >a`)
	expectIn(t, "the warnings", w.Try("promote", "s", "-m", "Side").Stderr, `leaves out the branch "side"`)
	expect(t, "branches after a switch", w.Sh(branches), "work Own")
	s.Sh(`git switch -q --detach; echo detached >a`)
	expectIn(t, "the warnings", w.Try("promote", "s").Stderr, "detached HEAD")
	expect(t, "branches after detaching", w.Sh(branches+`; git show vibes/s:a`), "work Own\ndetached")

	s.Sh(`git switch -q work; git branch -m wrong; git branch -m well-named; echo renamed >a; vibe promote -m Renamed`)
	expect(t, "branches after a rename", w.Sh(branches), "well-named Renamed")
	w.Fails(3, "belongs to the session s", "spawn", "t", "--branch", "well-named")
	w.Spawn("t", "--branch", "work")

	main := w.Repo.Git("rev-parse", "main")
	s.Sh(`git branch -M main; vibe promote`)
	expect(t, "main and the branch after a rename onto main", w.Sh(`git rev-parse main; git log -1 --format=%s well-named`), main+"\nRenamed")
}

func TestAForkLeavesItsParentsBranch(t *testing.T) {
	t.Parallel()
	w := harness.New(t, branchFiles)
	parent := w.In(w.Spawn("s", "--branch", "work").Dir)
	head := parent.Sh(`echo one >a; git commit -qam One; echo edit >b; git rev-parse HEAD`)
	const look = `git rev-parse HEAD; git status -sb`
	detached, own := w.In(w.Mounted("fork", "s", "d").Dir), w.In(w.Mounted("fork", "s", "o", "--branch", "other").Dir)
	expect(t, "the fork without a branch", detached.Sh(look), head+"\n## HEAD (no branch)\n M b")
	expect(t, "the fork with one", own.Sh(look), head+"\n## other\n M b")
	w.Sh(`vibe promote d --branches; vibe promote o --branches; vibe close d; vibe close o`)
	expect(t, "the branches", w.Sh(`git show other:a other:b work:a`), "one\nedit\na")
}

func TestPushPublishesTheBranchWithAnUpstream(t *testing.T) {
	t.Parallel()
	w, hub := clonedWorld(t)
	s := w.In(w.Spawn("s", "--branch", "work").Dir)
	s.Sh(`echo one >a; vibe promote -m Draft --push origin`)
	expect(t, "the upstream", w.Sh(`git rev-parse --abbrev-ref work@{u}`)+s.Sh(`git status -sb`), "origin/work## work...origin/work")
	s.Sh(`echo two >a; git commit -qam One --amend; vibe promote --push origin`)
	s.Sh(`git commit -qm Draft --allow-empty; git push -qu origin HEAD; echo two >b; git commit -qa --amend --no-edit; echo three >a; vibe promote -m Three --push origin`)
	expect(t, "the remote's branch", hub.Git("log", "--format=%s", "main..work"), "Three\nDraft\nOne")
	expect(t, "the session's status", s.Sh(`git status -sb`), "## work...origin/work")

	w.In(hub.Clone("--branch", "work").Dir).Sh(`git commit -q --amend -m Theirs; git push -qf`)
	s.Sh(`git fetch -q; echo four >b`)
	w.Fails(3, "work from elsewhere", "promote", "s", "--push", "origin", "--force")
	expect(t, "the remote's branch after the refusal", hub.Git("log", "-1", "--format=%s", "work"), "Theirs")
}

func TestPromoteNamesAndPublishesADetachedSessionsBranches(t *testing.T) {
	t.Parallel()
	w := harness.New(t, branchFiles)
	w.Sh(`git branch ahead; git branch diverged; git tag fixed`)
	w.Spawn("owner", "--branch", "owned")
	s := w.In(w.Spawn("s").Dir)
	s.Sh(`git switch -qc topic; echo one >a; git commit -qam One; git tag -am Tag v1
		git switch -qc side; git commit -qm Side --allow-empty; git switch -q topic; echo edit >b`)
	before := w.Sh(`git for-each-ref refs/heads refs/tags`)
	expectIn(t, "the warning", w.Try("promote", "s").Stderr, `the branch "side", the branch "topic", the tag "v1"`)
	expect(t, "branches without --branches", w.Sh(`git for-each-ref refs/heads refs/tags`), before)

	const published = `git rev-parse topic side v1 ahead`
	s.Sh(`git branch -f ahead; vibe promote --branches; git commit -q --amend -m Amended; vibe promote --branches`)
	expect(t, "what was published", w.Sh(published), s.Sh(published))

	w.Sh(commitOn + `commit_on diverged c c; commit_on side c c; git branch dir`)
	before = w.Sh(`git for-each-ref refs/heads refs/tags`)
	s.Sh(`for b in diverged side main owned dir/file free; do git branch -f $b; done; git tag -f fixed`)
	result := w.Try("promote", "s", "--branches", "--force")
	expect(t, "the exit status", result.Status, 3)
	for _, part := range []string{`"diverged" has commits`, `"side" has commits`, `"main" is checked out`, "session owner", `beside the branch "dir"`, `"fixed" exists`} {
		expectIn(t, "the error", result.Stderr, part)
	}
	expect(t, "the other branches", w.Sh(`git branch -qD free; git fsck --strict --no-dangling; git for-each-ref refs/heads refs/tags`), before)
	expect(t, "the session's copy of a branch that moved", s.Sh(`git branch --list dir`), "")
	expect(t, "its branch in JSON", harness.Ask(w, ipc.GetSession{VibeID: "s"}).Branch, "")
}
