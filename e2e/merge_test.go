package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
)

func mergeFiles() map[string]string {
	return map[string]string{".gitignore": "*.log\nbuild/\n", "lines": gitLines, "a": "a\n", "b": "b\n", "dir/c": "c\n"}
}

// mergeWork leaves a session with a commit, and with each kind of uncommitted work.
const mergeWork = `sed -i s/1/one/ lines; git commit -qam One --author='A <a@b>'
	echo staged >a; git add a; echo unstaged >>a; echo new >new; echo later >intended; git add -N intended
	echo forced >forced.log; git add -f forced.log; rm b; mkdir build; echo warm >build/cache`

// describeCheckout prints all that a failed merge must leave as it was.
const describeCheckout = `git rev-parse HEAD; git branch --show-current; git ls-files --stage; git status --porcelain --ignored
	git stash list; grep -r . --exclude=.git --exclude-dir=.git . | sort`

// tryMerge runs a merge that must exit with status.
func tryMerge(t *testing.T, w *harness.World, status int, args ...string) (merged ipc.Merged) {
	t.Helper()
	result := w.Try(append([]string{"merge", "--json"}, args...)...)
	if err := json.Unmarshal([]byte(result.Stdout), &merged); err != nil || result.Status != status {
		t.Fatalf("vibe merge %s: want exit status %d, got %s", strings.Join(args, " "), status, result)
	}
	return merged
}

// refuseMerge runs a merge of one session that must fail for a reason.
func refuseMerge(t *testing.T, w *harness.World, reason string, args ...string) ipc.FailedMerge {
	t.Helper()
	result := tryMerge(t, w, 3, args...)
	if len(result.Failed) != 1 || !strings.Contains(result.Failed[0].Reason, reason) {
		t.Fatalf("vibe merge %s: want a failure with %q, got %+v", strings.Join(args, " "), reason, result)
	}
	return result.Failed[0]
}

func TestTenSessionsGoThroughOneMerge(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, mergeFiles())
		// Sessions 4 and 7 pass alone, and fail together.
		w.Repo.Git("config", "vibe.check", `echo "$VIBE_ID $(git rev-parse HEAD) $(git status --porcelain)" >>~/checked; test ! -e file4 -o ! -e file7`)
		var ids []string
		sessions := map[string]*harness.Session{}
		for i := range 10 {
			s := w.Spawn(fmt.Sprint("s", i))
			ids, sessions[s.ID] = append(ids, s.ID), s
			s.Write(map[string]string{fmt.Sprint("file", i): s.ID})
		}
		w.In(sessions["s1"].Dir).Sh(`echo first >dir/c; git add .; git commit -qm First --author='B <b@c>'`)
		w.In(sessions["s3"].Dir).Sh(`echo second >dir/c`)
		w.In(sessions["s7"].Dir).Sh(mergeWork)
		w.Vibe("promote", "s9", "-m", "Last")
		conflicting, failing := w.In(sessions["s3"].Dir), w.In(sessions["s7"].Dir)
		before := conflicting.Sh(describeCheckout) + failing.Sh(describeCheckout+"; git reflog")
		w.Sh(`echo mine >>.gitignore; echo mine >untracked`)

		result := tryMerge(t, w, 3, ids...)
		checked := w.Sh(`cat ~/checked`) + "\n"
		var landed, commits []string
		for _, merged := range result.Merged {
			landed, commits = append(landed, merged.VibeID), append(commits, merged.Commit)
			if !merged.Closed || len(merged.Warnings)+len(merged.Abandoned) > 0 || !strings.Contains(checked, merged.VibeID+" "+merged.Commit+" \n") {
				t.Errorf("%+v was not checked as it is, or not closed cleanly; the checks saw:\n%s", merged, checked)
			}
		}
		expect(t, "merged", strings.Join(landed, " "), "s0 s1 s2 s4 s5 s6 s8 s9")
		expect(t, "the branch's new commits", strings.Fields(w.Repo.Git("rev-list", "--reverse", "main", "^"+sessions["s0"].Info.Base)), commits)
		expect(t, "an agent's commit", w.Repo.Git("log", "-1", "--format=%an %s", commits[1]), "B First")
		expect(t, "failed", result.Failed, []ipc.FailedMerge{
			{
				VibeID: "s3", Conflicts: []ipc.Conflict{{Path: "dir/c", Kind: "edit/edit"}},
				Reason: "it conflicts with main in \"dir/c\"; run `vibe rebase s3 --onto main`, resolve that, and merge it again",
			},
			{VibeID: "s7", Reason: "the check failed on top of main: exit status 1"},
		})
		expect(t, "the sessions that failed", conflicting.Sh(describeCheckout)+failing.Sh(describeCheckout+"; git reflog"), before)
		expect(t, "the checkout", w.Sh(`git status --porcelain; cat file9; git for-each-ref refs/vibes`), " M .gitignore\n?? untracked\ns9")

		failing.Sh(`rm file7; echo fixed >new`)
		if merged := tryMerge(t, w, 0, "s7").Merged[0]; !merged.Closed || len(merged.Abandoned) > 0 {
			t.Errorf("the second try left something behind: %+v", merged)
		}
	})
}

func TestMergeGivesWhatGitGives(t *testing.T) {
	t.Parallel()
	w := harness.New(t, mergeFiles())
	s, oracle := w.Spawn("s", "--branch", "topic"), w.Repo.Clone()
	w.In(s.Dir).Sh(mergeWork)
	w.In(oracle.Dir).Sh(mergeWork + "; git add -A; git commit -qm Rest")
	w.Sh(`sed -i s/9/nine/ lines; git mv dir moved; git commit -qam Upstream; echo 'echo "post-merge ${GIT_DIR-ran}"' >.git/hooks/post-merge; chmod +x .git/hooks/post-merge`)
	w.Repo.Git("config", "vibe.teardown", `cat build/cache >~/torn-down`)
	w.Repo.Git("config", "branch.main.mergeOptions", "--squash")
	oracle.Git("pull", "-q", "--rebase", "origin", "main")

	result := w.Try("merge", "s", "-m", "Rest", "--check", "grep -q nine lines && cat build/cache")
	if result.Status != 0 || !strings.Contains(result.Stderr, "warm\npost-merge ran\n") || !strings.Contains(result.Stderr, `the staged version of "a"`) {
		t.Fatal(result)
	}
	const describe = `git log --format='%T %an %s'; git status --porcelain; git ls-files --stage`
	expect(t, "the checkout", w.Sh(describe), w.In(oracle.Dir).Sh(describe))
	expect(t, "the teardown and the refs", w.Sh(`cat ~/torn-down; git for-each-ref --format='%(refname)'`), "warm\nrefs/heads/main")
	w.Spawn("s", "--branch", "topic")
}

func TestMergeSquashesAndKeeps(t *testing.T) {
	t.Parallel()
	w := harness.New(t, mergeFiles())
	s := w.Spawn("s", "--branch", "topic")
	in := w.In(s.Dir)
	in.Sh(mergeWork + "; vibe promote -m Two; echo more >more")
	w.Repo.Commit(map[string]string{"other": "other\n"})

	merged := tryMerge(t, w, 0, "s", "--squash", "--keep").Merged[0]
	expect(t, "the squash", w.Repo.Git("log", "--format=%an: %B", "main^!"), "A: One\n\nTwo\n")
	expect(t, "the result", []int{merged.Commits}, []int{1})
	expect(t, "the session", in.Sh(`git status --porcelain; git rev-parse HEAD`), merged.Commit)
	expect(t, "the refs", strings.Fields(w.Repo.Git("rev-parse", "main", "topic", "vibes/s")), []string{merged.Commit, merged.Commit, merged.Commit})

	in.Sh(`echo 1 >x; git add x; git commit -qm X; echo 2 >x`)
	merged = tryMerge(t, w, 0, "s", "--squash", "-m", "All").Merged[0]
	expect(t, "the second squash", w.Sh(`git log --format=%s -2; cat x; git for-each-ref --format='%(refname)'`), "All\nOne\n2\nrefs/heads/main")
	expect(t, "what the close left", []int{len(merged.Abandoned), len(merged.Warnings)}, []int{0, 0})
}

func TestMergeNeverTouchesUncommittedWork(t *testing.T) {
	t.Parallel()
	w := harness.New(t, mergeFiles())
	in := w.In(w.Spawn("s").Dir)
	in.Sh(mergeWork + "; mkdir sub; echo f >sub/f; rm -r dir; echo file >dir")
	w.Sh(`git config merge.autoStash true; git branch side "$(git commit-tree -m Side HEAD^{tree})"`)
	session := in.Sh(describeCheckout)
	for work, reason := range map[string]string{
		`echo mine >>a`:                 `"a"`,
		`rm lines`:                      `"lines"`,
		`echo mine >b; git add b`:       `"b"`,
		`echo mine >new`:                `"new"`,
		`echo mine >forced.log`:         `"forced.log"`,
		`echo mine >sub`:                `"sub"`,
		`echo mine >dir/mine.log`:       `"dir/mine.log"`,
		`git rebase -q -x false --root`: "stopped half-way",
		`git merge -q --no-commit --allow-unrelated-histories side`: "stopped half-way",
	} {
		w.Run("sh", "-c", work)
		checkout := w.Sh(describeCheckout)
		refuseMerge(t, w, reason, "s", "--into", "main", "--check", "touch ~/checked")
		expect(t, "the checkout after "+work, w.Sh(describeCheckout+"; test ! -e ~/checked"), checkout)
		w.Sh(`git rebase --abort 2>/dev/null || git reset -q --hard; git clean -qfx -e .vibe`)
	}
	refuseMerge(t, w, `"new"`, "s", "--check", `echo mine >"$VIBE_CHECKOUT/new"`)
	expect(t, "the work done during the check", w.Sh(`cat new; rm new`), "mine")
	expect(t, "the session", in.Sh(describeCheckout), session)
	tryMerge(t, w, 0, "s")
}

func TestTheBranchGetsOnlyWhatWasChecked(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, mergeFiles())
		s := w.Spawn("s")
		in := w.In(s.Dir)
		in.Sh(mergeWork)
		// Without the rule, the session's build shows as untracked during the check.
		tip := w.Repo.Commit(map[string]string{".gitignore": "*.log\n"})
		session := in.Sh(describeCheckout)
		for i, c := range []struct{ check, reason string }{
			{`echo written >>lines`, `"lines" changed during the check`},
			{`echo written >>lines; git commit -qam Check`, "HEAD moved"},
			{`echo written >litter; false`, "the check failed"},
		} {
			refuseMerge(t, w, c.reason, "s", "--check", c.check)
			expect(t, "the session after "+c.check, in.Sh(describeCheckout), session)
			if saved := w.Vibe("diff", "s", "--base", "--to", fmt.Sprint("after-check-", i+1)); !strings.Contains(saved, "+written") {
				t.Errorf("the snapshot lacks what %q wrote:\n%s", c.check, saved)
			}
		}
		expect(t, "the branch", w.Repo.Git("rev-parse", "main"), tip)

		const commitOnce = `git rev-parse HEAD >>~/checked; cd "$VIBE_CHECKOUT"; test -e mine || { echo mine >mine; git add mine; git commit -qm Mine; }`
		merged := tryMerge(t, w, 0, "s", "--check", commitOnce).Merged[0]
		expect(t, "the checks", w.Sh(`wc -l <~/checked | tr -d ' '; tail -1 ~/checked; git rev-parse main; git ls-files mine build`), "2\n"+merged.Commit+"\n"+merged.Commit+"\nmine")
		expect(t, "a session with files that were not merged", []string{fmt.Sprint(merged.Closed), s.Files()["build/cache"]}, []string{"false", "warm\n"})

		refuseMerge(t, w, "main moved during the check", "s", "--check", `git -C "$VIBE_CHECKOUT" commit -q --allow-empty -m Again`)
	})
}

func TestMergesTakeTurns(t *testing.T) {
	t.Parallel()
	w := harness.New(t, mergeFiles())
	for _, id := range []string{"one", "two"} {
		w.Spawn(id).Write(map[string]string{id: id})
	}
	w.Sh(`mkfifo ~/checking ~/go-on ~/errors
		vibe merge one --check 'vibe merge two 2>~/nested; echo >~/checking; cat ~/go-on' & first=$!
		cat ~/checking
		vibe merge two --check 'test -e one' 2>~/errors & second=$!
		{ read -r line; echo >~/go-on; cat; } <~/errors
		wait $first; wait $second; echo "$line" | grep 'another merge'; grep 'cannot run another' ~/nested`)
	expect(t, "the branch", w.Repo.Git("log", "-2", "--format=%s"), "Promote session two\nPromote session one")
}

func TestMergeRefusesASessionThatIsInUse(t *testing.T) {
	t.Parallel()
	w := harness.New(t, mergeFiles())
	s := w.Spawn("s")
	s.Write(map[string]string{"new": "new\n"})
	agent := w.In(s.Dir).Command("sleep", "1000")
	harness.Must(t, agent.Start())
	refuseMerge(t, w, fmt.Sprintf("sleep (pid %d)", agent.Process.Pid), "s")
	expect(t, "closed under the agent", tryMerge(t, w, 0, "s", "--ignore-running").Merged[0].Closed, false)
	harness.Must(t, agent.Process.Kill())
	_ = agent.Wait() // It was killed.

	if out := w.In(s.Dir).Sh(`echo more >more; vibe merge 2>&1 | cat; cat more`); !strings.Contains(out, "you are in it") {
		t.Errorf("a merge from the session's own shell printed:\n%s", out)
	}
	expect(t, "the close afterwards", w.Sh(`cat more; vibe close --merged; git for-each-ref refs/vibes`), "more\nClosed s.")
}

func TestMergeIntoEachKindOfBranch(t *testing.T) {
	t.Parallel()
	w := harness.New(t, mergeFiles())
	w.Sh(`git branch idle; git worktree add -q ~/linked; git switch -qc feature; echo f >f; git add f; git commit -qm Feature; git switch -q main`)
	work := func(w *harness.World, id string, flags ...string) {
		w.Spawn(id, flags...).Write(map[string]string{id: id})
	}
	for _, id := range []string{"s1", "s2", "s3"} {
		work(w, id)
	}
	w.Fails(2, "no branch nowhere", "merge", "s1", "--into", "nowhere")
	w.Fails(2, "not a valid branch", "merge", "s1", "--into", "main~")
	w.Fails(2, "--check is empty", "merge", "s1", "--check", "")
	w.Fails(2, "name a session", "merge")
	w.Fails(1, "no such session: s4", "merge", "s1", "s4")

	w.Vibe("unmount", "s1")
	tryMerge(t, w, 0, "s1", "--into", "idle", "--check", "test -e s1", "--keep")
	expect(t, "a branch that is not checked out", w.Sh(`git show idle:s1; git status --porcelain; test ! -e s1`), "s1")
	expect(t, "the session that was not mounted", harness.Ask(w, ipc.GetSession{VibeID: "s1"}).Mounted(), false)
	tryMerge(t, w, 0, "s2", "--into", "linked")
	tryMerge(t, w.In(filepath.Join(w.Home, "linked")), 0, "s3")
	expect(t, "a linked worktree", w.Sh(`cd ~/linked; cat s2 s3; git status --porcelain`), "s2s3")

	work(w, "from", "--from", "feature")
	expect(t, "warnings of the commit left behind", len(tryMerge(t, w, 0, "from").Merged[0].Warnings), 1)
	expect(t, "the work of a session from another branch", w.Sh(`git ls-files f from`), "from")
	work(w, "on", "--branch", "feature")
	tryMerge(t, w, 0, "on")
	expect(t, "the user's own branch", w.Sh(`git ls-files f on; git branch --list feature`), "f\non\n  feature")

	w.Spawn("idle")
	w.Repo.Git("switch", "-q", "--detach")
	w.Fails(2, "--into", "merge", "idle")
	expect(t, "a session with no work", w.Vibe("merge", "idle", "--into", "main", "--check", "false"), "Found nothing to merge in idle, and closed it.")

	bare := harness.FUSE.Around(t, w.Repo.Clone("--bare", "--branch", "main"))
	work(bare, "bare")
	tryMerge(t, bare, 0, "bare")
	expect(t, "a bare repository", bare.Repo.Git("show", "main:bare"), "bare")
}

func TestMergeKeepsTheCommitsOfSubmodules(t *testing.T) {
	t.Parallel()
	w := newSubmoduleWorld(t)
	in := w.In(w.Spawn("s").Dir)
	in.Sh(`echo fix >deps/lib/f`)
	refuseMerge(t, w, "inside the submodule", "s")
	in.Sh(`git -C deps/lib commit -qam Fix`)
	w.Repo.Commit(map[string]string{"top": "upstream\n"})
	expect(t, "closed", tryMerge(t, w, 0, "s").Merged[0].Closed, true)
	expect(t, "the submodule", w.Sh(`git -C deps/lib gc -q --prune=now; git submodule -q update --no-fetch; cat deps/lib/f`), "fix")

	in = w.In(w.Spawn("t").Dir)
	before := in.Sh(`echo edit >top;` + describeSubmodules)
	w.Sh(`echo later >deps/lib/f; git -C deps/lib commit -qam Later; git commit -qam Bump`)
	refuseMerge(t, w, "exit status 7", "t", "--check", "grep later deps/lib/f && exit 7")
	expect(t, "the session that was put back", in.Sh(describeSubmodules), before)
}

func TestMergeBringsLargeFilesAndSigns(t *testing.T) {
	t.Parallel()
	facility.Need(t, facility.Program("git-lfs"), facility.Program("ssh-keygen"))
	w := harness.New(t, mergeFiles())
	w.Sh(`git lfs install --local; git lfs track '*.bin'; git add .; git commit -qm LFS; ssh-keygen -q -t ed25519 -N '' -f ~/key
		git config gpg.format ssh; git config user.signingKey ~/key; git config commit.gpgSign true`)
	w.In(w.Spawn("s").Dir).Sh(`echo one >one.bin; git add .; git commit -qm One; echo two >two.bin`)
	w.Repo.Commit(map[string]string{"a": "upstream\n"})
	tryMerge(t, w, 0, "s", "--check", "grep -x one one.bin")
	expect(t, "the checkout", w.Sh(`cat one.bin two.bin; git lfs ls-files -n; git log -2 --format=raw | grep -c ^gpgsig`), "one\ntwo\none.bin\ntwo.bin\n2")
}

func TestMergeRunsNothingThatASandboxWrote(t *testing.T) {
	t.Parallel()
	files := mergeFiles()
	files["tools/strip"] = gittest.Executable("#!/bin/sh\ncat\n")
	w := harness.New(t, files)
	w.Sh(`git config core.hooksPath hooks; git config filter.strip.smudge tools/strip`)
	const script = "#!/bin/sh\ntouch ~/ran\n"
	for id, name := range map[string]string{"hook": "hooks/post-merge", "filter": "tools/strip"} {
		w.Spawn(id).Write(map[string]string{name: gittest.Executable(script)})
		harness.Ask(w, ipc.Confine{VibeID: id})
	}
	w.Spawn("plain").Write(map[string]string{"new": "new\n"})
	refuseMerge(t, w, "outside the sandbox", "filter")
	tryMerge(t, w, 0, "hook", "plain")
	if _, err := os.Stat(filepath.Join(w.Home, "ran")); err == nil {
		t.Error("a hook of the sandboxed session's ran")
	}
}

func TestCloseTakesSeveralSessionsOrTheMergedOnes(t *testing.T) {
	t.Parallel()
	w := harness.New(t, mergeFiles())
	for _, id := range []string{"edited", "merged", "rebased", "squashed", "unmerged"} {
		w.In(w.Spawn(id, "--branch", id).Dir).Sh(`echo 1 >$1; git add .; git commit -qm One; echo 2 >>$1; vibe promote`, id)
	}
	w.Spawn("fresh")
	w.Sh(`git merge -q --no-edit vibes/merged vibes/edited vibes/rebased; git merge -q --squash vibes/squashed; git commit -qm Squash
		echo more >"$(vibe mount edited)/more"; vibe rebase rebased; vibe rebase fresh`)
	expect(t, "among one", w.Vibe("close", "--merged", "merged", "fresh", "--json"), `{"closed":[{"vibe_id":"merged"}],"failed":[]}`)
	expect(t, "the merged ones", w.Vibe("close", "--merged"), "Closed rebased.\nClosed squashed.")
	expect(t, "the refs", w.Sh(`git for-each-ref --format='%(refname:short)' | xargs`), "edited main unmerged vibes/edited vibes/unmerged")
	expect(t, "none", w.Vibe("close", "--merged"), "No session is merged into HEAD.")
	expect(t, "several", w.Fails(3, "edited has unpromoted work", "close", "fresh", "edited", "unmerged").Stdout, "Closed fresh.\nClosed unmerged.\n")
}

func TestAMergedIDCanBeUsedAgain(t *testing.T) {
	t.Parallel()
	w := harness.New(t, mergeFiles())
	for i, merge := range []string{"git merge -q vibes/s", "git merge -q --squash vibes/s; git commit -qm Squash"} {
		w.Spawn("s").Write(map[string]string{"a": fmt.Sprintln(i)})
		w.Sh(`vibe promote s; vibe close s`)
		w.Fails(3, "left from a closed session", "spawn", "s")
		w.Sh(merge)
	}
	w.Spawn("s").Write(map[string]string{"a": "last\n"})
	w.Sh(`vibe promote s; git merge -q --ff-only vibes/s`)
}
