package e2e

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/advice"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
)

// closeWords are for the scripts below, which run in a mount, with the user's checkout as $1.
const closeWords = `R=$1; export GIT_EDITOR=true GIT_AUTHOR_NAME=A GIT_COMMITTER_NAME=A EMAIL=a@example.com
commit() { echo "$2" >>"$1"; git add "$1"; git commit -qm "$2"; }
there() { (cd "$R" && "$@"); }
top() { { echo "$2"; cat "$1"; } >"$1.new"; mv "$1.new" "$1"; git commit -qam "$2"; }
squash() { there git merge -q --squash "vibes/$ID"; there git commit -qm squashed; there git update-ref -d "refs/vibes/$ID"; }
stop() { GIT_SEQUENCE_EDITOR='sed -i.old s/^pick/edit/' git rebase -qi "$@"; }
`

// closeScripts runs each script in a session of its own, on a repository that starts afresh.
type closeScripts struct {
	*harness.World
	count int
}

func newCloseScripts(t *testing.T) *closeScripts {
	t.Parallel()
	w := harness.New(t, map[string]string{"f": strings.Repeat("line\n", 3) + "1\n2\n3\n4\n5\n6\n7\n8\n9\n", "g": "g\n", ".gitignore": "ignored/\n"})
	w.Sh(`echo second >>g; git commit -qam second; git tag start`)
	return &closeScripts{World: w}
}

// run takes a script in which WORK stands for text that no other has.
func (c *closeScripts) run(prefix, script string) (id, work string) {
	c.count++
	id, work = fmt.Sprint(prefix, c.count), fmt.Sprintf("work-%d-", c.count)
	c.Repo.Git("reset", "--quiet", "--hard", "start")
	dir := c.Sh(advice.Command("spawn --mount fuse", id))
	c.In(dir).With("ID", id).With("VIBE_ID", id).Sh(closeWords+strings.ReplaceAll(script, "WORK", work), c.Repo.Dir)
	return id, work
}

var closeAdvice = regexp.MustCompile("`([^`]+)`")

// followAdvice pastes each command of a refusal, but the last, which gives up.
func followAdvice(w *harness.World, refusal string) {
	commands := closeAdvice.FindAllStringSubmatch(refusal, -1)
	for _, command := range commands[:len(commands)-1] {
		w.Sh(command[1])
	}
}

// kept returns each line with the given start that the repository's refs reach.
func (c *closeScripts) kept(start string) string {
	return c.Sh(`git rev-list --objects --all --no-object-names | git cat-file --batch | { grep -a "^$1" || true; } | sort -u`, start)
}

func TestFollowingTheAdviceOfCloseKeepsTheWork(t *testing.T) {
	c := newCloseScripts(t)
	for _, row := range []struct {
		name, script, named string
		// lines counts those that start with WORK.
		lines int
	}{
		{"two branches", `git switch -qc one; commit x WORK1; git switch -qc two main; commit x WORK2`, `branch "one"`, 2},
		{"a branch that a promote would orphan", `git switch -qc a; commit x WORK1; vibe promote; git switch -qc b main; commit x WORK2`, "replaces the earlier", 2},
		{"names that are taken", `git switch -q main; commit x WORK1; there git branch taken; git switch -qc taken/more start; commit x WORK2; git switch -qd start`, `branch "main"`, 2},
		{"a tag and a note", `git tag -am WORK1 v1; git notes add -m WORK2; git pack-refs --all`, "refs/notes/commits", 2},
		{"stashes", `echo WORK1 >>f; git stash -q; echo WORK2 >new; git stash -qu`, "2 stashes", 2},
		{"the index beside edits", `echo WORK1 >f; git add f; echo WORK2 >f; echo WORK3 >g`, "only Git's index", 3},
		{"a rebase's autostash", `echo WORK1 >>f; stop --autostash HEAD~`, "autostash", 1},
		{"commits that a rebase has yet to pick", `commit x WORK1; commit y WORK2; stop HEAD~3`, "git rebase", 2},
		{"what was done in a stopped rebase", `commit x WORK1; stop HEAD~; commit x WORK2; echo WORK3 >y; git add y; echo WORK4 >y`, "git rebase", 4},
		{
			"a conflict beside staged edits", `git switch -qc theirs; commit f WORK1; git switch -qd start; commit f WORK2
				git cherry-pick theirs || true; echo WORK3 >g; git add g; echo WORK4 >g`, "unmerged paths", 4,
		},
		{"a merge's autostash", `git switch -qc side; commit x WORK1; git switch -qd start; echo WORK2 >>f; git merge -q --autostash --no-ff --no-commit side`, "autostash", 2},
		{"a bisect from a detached HEAD", `commit x WORK1; commit x WORK2; git bisect start HEAD start~`, "git bisect", 2},
		{"a worktree", `git worktree add -qb sub "$HOME/sub"; cd "$HOME/sub"; commit x WORK1; echo WORK2 >y; git add y; echo WORK3 >>f`, "worktree", 3},
		{"an ignored worktree", `git worktree add -qd ignored/sub; echo WORK1 >ignored/sub/new`, "worktree", 1},
		{"a worktree that is gone", `git worktree add -qd "$HOME/gone"; (cd "$HOME/gone"; commit x WORK1); rm -r "$HOME/gone"`, `in the worktree "gone"`, 1},
		{"a marked file", `git update-index --skip-worktree f; echo WORK1 >>f`, "skip-worktree", 1},
		{"a nested repository", `git init -q in; (cd in; commit x mine); echo WORK1 >x`, `"in" is a Git repository`, 1},
		{"a promote whose ref was deleted", `commit x WORK1; vibe promote; there git update-ref -d "refs/vibes/$ID"`, "unpromoted commits", 1},
		{
			"a branch on one that the repository has dropped",
			`there git switch -qc old; there commit x WORK1; there git switch -q main; there commit y up; vibe rebase; git branch mine old; there git branch -qD old`,
			`branch "mine"`, 1,
		},
		{"a squash that lacks the last commit", `commit f WORK1; vibe promote; squash; commit f WORK2`, "unpromoted commits", 2},
		{"a squash with other white space", `commit f "WORK1  x"; there commit f "WORK1 x"`, "unpromoted commits", 2},
		{"the same line in another place", `commit f WORK1; there top f WORK1`, "unpromoted commits", 1},
		{"a revert of what upstream never had", `commit f WORK1; vibe promote; git revert --no-edit HEAD; there top f up`, "unpromoted commits", 1},
		{
			"a conflict that a rebase left", `commit f WORK1; there commit f WORK2; vibe rebase || true`, "vibe resolve", 2,
		},
	} {
		t.Log(row.name)
		id, work := c.run("s", row.script)
		followAdvice(c.World, c.Fails(3, row.named, "close", id).Stderr)
		c.Vibe("close", id)
		if kept := c.kept(work); strings.Count(kept, work) != row.lines {
			t.Errorf("%s: the repository has %q, want %d lines", row.name, kept, row.lines)
		}
	}
}

func TestTheAdviceOfCloseAndPurgeCanBePastedForAnyID(t *testing.T) {
	c := newCloseScripts(t)
	id, work := c.run("-s", `echo WORK1 >f; git add f; echo WORK2 >f; git tag -am WORK3 "it's"; echo WORK4 >x; vibe snapshot -- "$ID" kept; rm x`)
	followAdvice(c.World, c.Fails(3, "only in snapshot kept", "close", "--", id).Stderr)
	c.Vibe("close", "--", id)
	followAdvice(c.World, c.Fails(3, "kept: unpromoted edits", "purge").Stderr)
	followAdvice(c.World, c.Fails(3, "on no branch or tag", "purge", "--refs").Stderr)
	c.Vibe("purge", "--refs")
	if kept := c.kept(work); strings.Count(kept, work) != 4 {
		t.Errorf("the repository has %q", kept)
	}
}

func TestWorkThatTheRepositoryHasDoesNotStopAClose(t *testing.T) {
	c := newCloseScripts(t)
	for _, row := range []struct{ name, script string }{
		{"a squash", `git switch -qc feat; commit f WORK1; commit x WORK2; git rm -q g; vibe promote; squash`},
		{"a squash among other changes", `commit f WORK1; commit f WORK2; vibe promote; there top f before; squash; there commit f after`},
		{"a squash of a branch that merged upstream", `commit f WORK1; there top f up; git fetch -q "$R" main; git merge -q FETCH_HEAD; vibe promote; squash`},
		{"cherry-picks", `commit f WORK1; commit f WORK2; vibe promote; there top f up; there git cherry-pick "start..vibes/$ID"; there git update-ref -d "refs/vibes/$ID"`},
		{"a branch that a rebase left behind", `git switch -qc feat; commit f WORK1; git switch -qd; there top f up; vibe rebase; vibe promote`},
		{"a stash that was applied", `echo WORK1 >>f; echo WORK2 >new; git stash -qu; git stash apply -q; vibe promote`},
		{"a pushed branch", `git init -q --bare "$HOME/remote"; git remote add up "$HOME/remote"; git switch -qc out; commit x WORK1; git push -q up out`},
		{"a base that was amended", `there commit x WORK1; vibe rebase; there git reset -q --hard start`},
		{"a stopped rebase with nothing of its own", `stop HEAD~`},
		{"a worktree that is gone", `git worktree add -qd "$HOME/gone"; rm -r "$HOME/gone"`},
		{"a snapshot of a commit that was amended", `git switch -qc fix; commit x WORK1; vibe snapshot; echo WORK2 >x; git commit -qa --amend; vibe promote`},
		{"a snapshot of a branch that was squashed", `git switch -qc done; commit f WORK1; vibe snapshot; commit f WORK2; vibe promote; there top f up; squash; vibe rebase`},
		{"a snapshot of an edit that a rebase carried", `echo WORK1 >>f; vibe snapshot; there top f up; vibe rebase; vibe promote`},
		{"a snapshot of an edit that was rewritten and merged", `echo WORK1 >>f; vibe snapshot; git checkout -q f; commit f WORK2; vibe promote; there top f up; squash; vibe rebase`},
		{"a snapshot of an edit that upstream made too", `echo WORK1 >>f; vibe snapshot; git checkout -q f; there top f up; there commit f WORK1; vibe rebase`},
	} {
		id, _ := c.run("s", row.script)
		result := c.Try("close", id)
		if want := "Closed " + id + ".\n"; result.Stdout != want {
			t.Errorf("%s: %s", row.name, result)
			c.Try("close", id, "--force")
		}
	}
	c.run("s", `commit x WORK1; vibe promote; there git merge -q --squash "vibes/$ID"; there git commit -qm squashed`)
	if result := c.Try("purge", "--refs"); strings.Contains(result.Stderr, fmt.Sprintf("vibes/s%d ", c.count)) {
		t.Errorf("a ref that was squashed stops a purge: %s", result)
	}
}

func TestCloseFindsWhatASnapshotHoldsHoweverItWasDropped(t *testing.T) {
	c := newCloseScripts(t)
	for _, row := range []struct{ name, script, named string }{
		{"a packed branch", `git switch -qc feat; commit x WORK; git switch -qd main; git gc -q; vibe snapshot; git branch -qD feat`, "refs/heads/feat"},
		{"a branch that was reset", `git switch -qc feat; commit x WORK; git switch -qd main; vibe snapshot; git branch -f feat main`, "refs/heads/feat"},
		{
			"a branch that was pruned",
			`git switch -qc feat; commit x WORK; git switch -qd main; vibe snapshot; git branch -qD feat; git reflog expire --expire=now --all; git gc -q --prune=now`,
			"refs/heads/feat",
		},
		{"a branch that was amended and deleted", `git switch -qc feat; commit x WORK; vibe snapshot; git commit -q --amend -m new; git switch -qd main; git branch -qD feat`, "refs/heads/feat"},
		{"an older stash", `echo WORK1 >>f; git stash -q; echo WORK2 >>g; git stash -q; vibe snapshot; git stash pop -q; git stash drop -q; vibe promote`, "refs/stash"},
		{"an autostash", `echo WORK >>f; stop --autostash HEAD~; vibe snapshot; git rebase --abort; git checkout -q f`, "autostash"},
		{"the index", `echo WORK >x; git add x; rm x; vibe snapshot; git reset -q`, `edits to "x"`},
		{"an edit that was undone before a rebase", `echo WORK >>f; vibe snapshot; git checkout -q f; there top f up; vibe rebase`, `edits to "f"`},
		{"a new file that went through a rebase", `echo WORK >x; vibe snapshot; there commit g up; vibe rebase; rm x`, `edits to "x"`},
		{"an edit whose commit was reset", `echo WORK1 >>f; vibe snapshot; commit f WORK2; git reset -q --hard HEAD~; there top f up; vibe rebase`, `edits to "f"`},
	} {
		t.Log(row.name)
		id, _ := c.run("s", row.script)
		c.Fails(3, row.named, "close", id)
		c.Vibe("snapshot", id, "snapshot-1", "--delete")
		c.Vibe("close", id)
	}
}

func TestCloseLeavesInTheRepositoryWhatAWorktreeWould(t *testing.T) {
	c := newCloseScripts(t)
	for _, row := range []struct{ name, script, flag, abandoned string }{
		{"a detached HEAD", `commit x WORK1; commit x WORK2; note HEAD; git switch -q main; git gc -q`, "", "2"},
		{"a deleted branch", `git switch -qc feat; commit x WORK1; note HEAD; git switch -qd main; git branch -qD feat`, "", "1"},
		{"a HEAD that a rebase of a branch left", `git switch -qc b start~; commit y WORK2; git switch -qd start; commit x WORK1; note HEAD; git rebase -q main b; vibe promote`, "", "1"},
		{"an amended and a rebased commit", `commit x WORK1; note HEAD; echo WORK2 >x; git commit -qa --amend; note HEAD; git rebase -q --onto start~ start; vibe promote`, "", ""},
		{"a dropped stash and a staged file", `echo WORK1 >>f; git stash -q; note stash; git stash drop -q; echo WORK2 >x; git add x; note :x; git rm -qf x`, "", ""},
		{"old objects", `commit x WORK1; note HEAD; there git fetch -q "$PWD" HEAD; git switch -q main; find "$R/.git/objects" -type f -exec touch -t 200001010000 {} +`, "", "1"},
		{"a restore", `vibe snapshot; commit x WORK1; note HEAD; vibe restore snapshot-1; echo WORK2 >y; vibe promote`, "", "1"},
		{"a forced close", `git switch -qc feat; commit x WORK1; note HEAD`, "--force", "1"},
	} {
		id, work := c.run("s", `: >"$HOME/noted"; note() { git rev-parse "$1" >>"$HOME/noted"; }; `+row.script)
		var subjects string
		for _, commit := range harness.JSON[ipc.Closed](c.World, strings.Fields("close "+id+" "+row.flag)...).Abandoned {
			subjects += strings.TrimPrefix(commit.Subject, work)
		}
		if subjects != row.abandoned {
			t.Errorf("%s: the abandoned commits are %q, want %q", row.name, subjects, row.abandoned)
		}
		if result := c.Run("sh", "-c", `git gc -q && git rev-list --objects --stdin <"$HOME/noted"`); result.Status != 0 {
			t.Errorf("%s: %s", row.name, result)
		}
	}
	id, work := c.run("s", `commit x WORK; git switch -q main`)
	if out := c.Vibe("close", id); !strings.Contains(out, work) {
		t.Errorf("close printed %q", out)
	}
	c.Repo.Git("fsck", "--no-dangling")
}

func TestCloseSeesCommitsInASubmoduleThatIsNoLongerCheckedOut(t *testing.T) {
	t.Parallel()
	library, origin := gittest.New(t), gittest.New(t)
	library.Commit(map[string]string{"code": "code\n"})
	origin.Git("-c", "protocol.file.allow=always", "submodule", "--quiet", "add", library.Dir, "lib")
	origin.Commit(nil)
	c := &closeScripts{World: harness.FUSE.Around(t, origin.Clone())}
	c.Repo.Git("tag", "start")
	const update = "git -c protocol.file.allow=always submodule -q update --init"
	id, _ := c.run("s", update+"; git submodule -q deinit -f lib")
	c.Vibe("close", id)

	for _, holder := range []string{".", "lib"} {
		id, work := c.run("s", "rm -rf lib; "+update+"; (cd lib; commit code WORK); git submodule -q deinit -f lib")
		followAdvice(c.World, c.Fails(3, `in the submodule "lib"`, "close", id).Stderr)
		c.Vibe("close", id)
		c.Sh(`git -C "$1" log --all --format=%s | grep "$2"; `+update, holder, work)
	}
}

func TestTheHintOfCloseKeepsAnAbandonedCommit(t *testing.T) {
	c := newCloseScripts(t)
	id, work := c.run("s", `commit x WORK1; git reset -q --hard HEAD~`)
	hint := closeAdvice.FindStringSubmatch(c.With("GIT_ADVICE", "1").Try("close", id).Stderr)
	if hint == nil {
		t.Fatal("close gave no hint")
	}
	c.Sh(hint[1])
	expect(t, "what the branch keeps", c.kept(work), work+"1")
}
