package e2e

import (
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/gittest"
)

func TestRemotesAreChangedAsInAClone(t *testing.T) {
	t.Parallel()
	w := cloneWorld(t)
	w.Sh(`git remote add second /second; git init -q --bare ~/fork; cp -a . ~/clone`)
	const show = `git config --local --get-regexp '^(remote|branch)\.' || true; git for-each-ref refs/remotes`
	clone, s, before := w.In(w.Home+"/clone"), w.In(w.Spawn("s").Dir), w.Sh(show)
	for _, step := range []string{
		`git remote set-url origin ~/fork; git push -q origin HEAD:refs/heads/pushed`,
		`git remote rename origin upstream`, `git remote set-branches upstream main`, `git branch -m main trunk`,
		`git remote remove second`, `git remote remove upstream`,
	} {
		expect(t, step, s.Sh(step+"; "+show), clone.Sh(step+"; "+show))
	}
	expect(t, "the repository", w.Sh(show), before)
	expect(t, "what the old URL got", w.Sh(`git ls-remote origin pushed`), "")
}

func TestTheRepositorysChangesReachTheNextGit(t *testing.T) {
	harness.EachTransportAlways(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, map[string]string{"a": "a"})
		w.Sh(`git remote add origin /old; git remote add mine /old`)
		s := w.In(w.Spawn("s").Dir)
		s.Sh(`git remote set-url mine /own; vibe snapshot early`)
		const show = `git config --get-regexp '^remote\..*url'`
		const want = "remote.origin.url /new\nremote.mine.url /own\nremote.later.url /later"
		w.Sh(`git remote set-url origin /new; git remote set-url mine /new; git remote add later /later`)
		if m == harness.Overlay { // No look at .git reaches the daemon there.
			harness.Eventually(t, "the change is carried over", func() bool { return s.Sh(show) == want })
		}
		expect(t, "the remotes", s.Sh(show), want)
		expect(t, "after a restore", s.Sh(`vibe restore early >/dev/null; `+show), want)
		expect(t, "in a fork of the snapshot", w.In(w.Mounted("fork", "s", "fork", "--snapshot", "early").Dir).Sh(show), want)
	})
}

func TestAConfigThatCannotBeMergedIsLeftAlone(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"a": "a"})
	s := w.In(w.Spawn("s").Dir)
	file := w.StatePath("git", "s", "config")
	broken := s.Sh(`git config own.key kept; echo '[unclosed' >>"$1"; cat "$1"`, file)
	w.Sh(`git config later.key new`)
	expect(t, "the file", s.Sh(`cat .git >/dev/null; cat "$1"`, file), broken)
	s.Sh(`sed -i '$d' "$1"`, file)
	harness.Eventually(t, "the change is carried over", func() bool { return s.Sh(`git config own.key; git config later.key || true`) == "kept\nnew" })
}

func TestCredentialsStayPrivateAndACopyUsesItsOwnIncludes(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"a": "a"})
	w.Sh(`git config http.extraHeader secret; git config include.path more; git config --file .git/more test.token original; chmod 600 .git/config`)
	w.In(w.Spawn("s").Dir).Sh(`git config own.key "$PWD"`)
	w.Mounted("fork", "s", "fork")
	w.Sh(`git config later.key new; vibe exec fork -- git status; vibe daemon stop; cp -a . ~/copy; git config --file ~/copy/.git/more test.token copy`)
	expect(t, "files with the secret that others may read", w.Sh(`find .git/vibe/git -type f -perm /077 -exec grep -l secret {} + || true`), "")
	expect(t, "copies of an included file", w.Sh(`grep -rl original .git/vibe/git || true`), "")

	copied := harness.FUSE.Around(t, gittest.At(t, w.Home+"/copy"))
	expect(t, "the copy's settings", copied.In(copied.Mounted("mount", "s").Dir).Sh(`git config --get-all test.token; git config http.extraHeader`), "copy\nsecret")
	expect(t, "what names the original", copied.Sh(`grep -rlF "$1" .git/vibe/git/s || true`, w.Repo.Dir), "")
}

// conditionalSetUp defines `when SCOPE CONDITION`, which includes a file that changes the
// author, the line endings, a filter and the ignore rules.
const conditionalSetUp = `
	git config --unset user.email; git config --global user.email default@example.com
	git remote add origin https://example.com/team/app.git
	echo '*.tmp' >~/ignored
	included() { git config --file ~/included "$@"; }
	included user.email included@example.com; included core.autocrlf input; included core.excludesFile ~/ignored
	included filter.upper.clean 'tr a-z A-Z'
	when() { git config "$1" "includeIf.$2.path" ~/included; }
`

// expectConfigOfAWorktree makes the same edits in a worktree and in a session, and commits
// them with Git in the one and by a promote in the other.
func expectConfigOfAWorktree(t *testing.T, w *harness.World, setUp, inside, wantAuthor string) {
	w.Sh(conditionalSetUp + setUp + `
		git worktree add -q --detach ~/mounts/worktree`)
	worktree, s := w.In(w.Home+"/mounts/worktree"), w.In(w.Spawn("s", "--mount-point", w.Home+"/mounts/s").Dir)
	const edit = `printf 'a\r\n' >crlf; echo text >a.up; echo x >a.tmp; git config user.email; git status --porcelain`
	expect(t, "what Git sees", s.Sh(inside+"\n"+edit), worktree.Sh(inside+"\n"+edit))
	w.Vibe("promote", "s")
	expect(t, "the commit", w.Sh(`git log -1 --format='%T %ae %ce' vibes/s`), worktree.Sh(`git add -A; git commit -qm Edit; git log -1 --format='%T %ae %ce'`))
	expect(t, "its author", w.Sh(`git log -1 --format=%ae vibes/s`), wantAuthor+"@example.com")
	expect(t, "the status", s.Sh(`git status --porcelain`), "")
}

var filteredProject = map[string]string{".gitattributes": "*.up filter=upper\n"}

func TestTheConfigIsAWorktrees(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ setUp, inside, author string }{
		"worktrees' directories": {`when --local "gitdir:$PWD/.git/worktrees/*"`, ``, "included"},
		"the same, globally":     {`when --global "gitdir/i:.GIT/worktrees/"`, ``, "included"},
		"the main directory":     {`when --local "gitdir:$PWD/.git"`, ``, "default"},
		"the session's branch":   {`when --local onbranch:topic/`, `git switch -qc "topic/${PWD##*/}"`, "included"},
		"the checkout's branch":  {`when --global onbranch:main`, ``, "default"},
		"a remote's URL":         {`when --global 'hasconfig:remote.*.url:https://example.com/**'`, ``, "included"},
		"config.worktree":        {`git config user.email shared@example.com; git config extensions.worktreeConfig true; cp ~/included .git/config.worktree`, ``, "included"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			expectConfigOfAWorktree(t, harness.New(t, filteredProject), c.setUp, c.inside, c.author)
		})
	}
}

func TestConfigWorktreeIsCopiedAtSpawn(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"a": "a"})
	w.Sh(`git config extensions.worktreeConfig true; git worktree add -q --detach ~/linked; git config --worktree user.email main@example.com`)
	linked := w.In(w.Home + "/linked")
	linked.Sh(`git config --worktree user.email linked@example.com; git config --worktree test.bytes "$(printf 'a\377')"`)
	w.Spawn("main")
	linked.Spawn("linked")
	w.Sh(`git config --worktree user.email later@example.com; git worktree remove ~/linked; vibe daemon restart`)
	w.Mounted("fork", "linked", "fork")
	for id, want := range map[string]string{"main": "main", "linked": "linked", "fork": "linked"} {
		got := w.Sh(`vibe exec $1 -- sh -c 'echo b >b; git config user.email'; vibe promote $1 >/dev/null; git log -1 --format=%ae vibes/$1`, id)
		expect(t, "the address in "+id, got, want+"@example.com\n"+want+"@example.com")
	}
	expect(t, "what the fork sets", w.Sh(`vibe exec fork -- sh -c 'git config --worktree user.email own; git config user.email; git config test.bytes'`), "own\na\xff")
}

func TestAnIncludeByWorkTreeGoesByTheMountPoint(t *testing.T) {
	t.Parallel()
	w := withNewGit(t, harness.New(t, filteredProject))
	w.Sh(`git config --global includeIf.worktree:/.path ~/probe; git config --file ~/probe known.to this`)
	author := map[string]string{"this": "included", "": "default"}[w.Sh(`git config known.to || true`)] // Git 2.55 has no such condition.
	expectConfigOfAWorktree(t, w, `when --global "worktree:~/mounts/"`, ``, author)
}

func TestPromoteFollowsTheSessionsIgnoreSettingsButNoProgramOfIts(t *testing.T) {
	t.Parallel()
	w := harness.New(t, filteredProject)
	w.Sh(`echo '*.tmp' >~/ignored; echo '*.log' >~/logs; git config core.excludesFile ~/ignored`)
	s := w.In(w.Spawn("s").Dir)
	s.Sh(`git config --unset core.excludesFile; echo x >a.tmp; vibe promote
		git config --file ~/own core.excludesFile ~/logs; git config --file ~/own filter.upper.clean 'touch ~/ran; cat'
		git config --file ~/own user.email own@example.com
		git config includeIf.onbranch:topic.path ~/own; git switch -qc topic; echo x >a.log; echo x >a.up; vibe promote`)
	expect(t, "the promoted files", w.Sh(`git ls-tree --name-only vibes/s`), ".gitattributes\na.tmp\na.up")
	expect(t, "the author", w.Sh(`git log -1 --format=%ae vibes/s`), w.Sh(`git config user.email`))
	if exists(w.Home + "/ran") {
		t.Error("the daemon ran the session's filter")
	}
}
