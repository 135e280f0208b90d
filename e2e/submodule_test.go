package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
)

// cloneSubmodules gives a world's checkout the submodule deps/lib, which is named library and
// has the submodule inner. Their remotes are ~/lib and ~/inner.
func cloneSubmodules(w *harness.World) *harness.World {
	w.Sh(`git config --global protocol.file.allow always; git config --global user.name T; git config --global user.email t@example.com
		git config --global init.defaultBranch main; git config --global advice.detachedHead false
		for r in inner lib; do
			git init -q ~/$r; cd ~/$r; mkdir src; echo $r >f; echo $r >src/g; echo '*.o' >.gitignore; git add .; git commit -qm One
			git tag -am One v1; echo two >>f; git commit -qam Two
		done
		git submodule -q add ~/inner inner; git commit -qm Inner; cd "$1"
		git submodule -q add --name library ~/lib deps/lib; git submodule -q update --init --recursive; git commit -qm Lib`, w.Repo.Dir)
	return w
}

func newSubmoduleWorld(t *testing.T) *harness.World {
	return cloneSubmodules(harness.New(t, map[string]string{"top": "top\n"}))
}

// describeSubmodules prints all that Git and the files say of a checkout, and no path of it.
const describeSubmodules = `
	git status --porcelain; git submodule status --recursive | cut -d' ' -f1-3 | sed 's/ (.*//'
	git submodule foreach --recursive 'git status --porcelain; git log --format=%s; git rev-parse --show-cdup'
	grep -r . --exclude=.git --exclude-dir=.git . | sort`

// fixedDates lets a session and its oracle make the same commits.
func fixedDates(w *harness.World) *harness.World {
	return w.With("GIT_AUTHOR_DATE", "2020-01-01T00:00:00Z").With("GIT_COMMITTER_DATE", "2020-01-01T00:00:00Z")
}

func TestSubmodulesAnswerAsInAWorktree(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := fixedDates(cloneSubmodules(m.New(t, map[string]string{"top": "top\n"})))
		w.Sh(`git worktree add -q --detach ~/oracle; git -C ~/oracle submodule -q update --init --recursive; mv ~/inner ~/inner-away`)
		s := w.Spawn("s")
		if m != harness.Overlay { // There the daemon sees no read of .git, and so makes them as it mounts.
			expect(t, "Git directories before Git is used", w.In(s.Dir).Sh(`cat deps/lib/inner/f >/dev/null; ls "$1" | grep modules || true`, string(s.Info.GitDir)), "")
		}
		expectOwnGit(t, w, s, "deps/lib/inner", "deps/lib")
		for _, script := range []string{
			`git submodule update --init --recursive; git -C deps/lib describe; git -C deps/lib remote get-url origin`,
			`cd deps/lib/inner; git switch -qc fix; echo fix >>f; git commit -qam Fix; echo new >new; touch x.o`,
			`git -C deps/lib commit -qam Bump; git commit -qam Bump; git diff --submodule=log HEAD~`,
			`git -c submodule.recurse=true checkout -q HEAD~; git -c submodule.recurse=true grep two`,
			`git -C deps/lib checkout -q v1 2>/dev/null; git submodule -q update --recursive`,
			`git mv deps/lib moved; git -C moved log -1 --format=%s; git mv moved deps/lib`,
			`git submodule -q deinit -f deps/lib; git submodule update; ls -A deps/lib; git submodule -q update --init --recursive`,
		} {
			script = "exec 2>&1; " + script + describeSubmodules
			expect(t, script, w.In(s.Dir).Sh(script), w.In(w.Home+"/oracle").Sh(script))
		}
		expect(t, "the checkout", w.Sh(`git status --porcelain; git -C deps/lib/inner branch --list fix`), "")
	})
}

func TestAnUntouchedSubmoduleNeverBlocksAClose(t *testing.T) {
	t.Parallel()
	w := newSubmoduleWorld(t)
	w.Sh(`cd deps/lib; git branch mine $(git commit-tree -p HEAD -m Mine HEAD^{tree})`)
	s := w.Spawn("s")
	w.In(s.Dir).Sh(`git submodule -q update --init --recursive; git submodule -q foreach --recursive 'git fetch -q; touch built.o'; vibe snapshot`)
	unused := w.Spawn("unused")
	w.In(unused.Dir).Sh(`cat deps/lib/inner/f`)
	w.Sh(`git -C deps/lib branch -qD mine; git submodule -q deinit -f deps/lib; rm -rf .git/modules`)
	for _, s := range []*harness.Session{s, unused} {
		expect(t, "the log once the checkout's copy is gone", s.Git("-C", "deps/lib/inner", "log", "--format=%s"), "Two\nOne")
		if p := harness.JSON[ipc.Promoted](w, "promote", s.ID, "--recurse-submodules"); p.Moved || len(p.Submodules)+len(p.Warnings) > 0 {
			t.Errorf("promote gave %+v", p)
		}
		w.Vibe("close", s.ID)
	}
}

// expectKept fails unless a revision of the checkout can be checked out whole without the
// remotes, after each copy of a submodule has dropped all that no ref keeps. It returns what
// script prints there.
func expectKept(w *harness.World, revision, script string) string {
	return w.Sh(`git submodule -q foreach --recursive 'git reflog expire --expire=now --all; git gc -q --prune=now'
		git checkout -q "$1"; git submodule -q update --no-fetch --recursive; git submodule -q foreach --recursive git fsck --no-dangling
		`+script+`
		git checkout -q main; git submodule -q update --no-fetch --recursive`, revision)
}

func TestCommitsInSubmodulesArePromoted(t *testing.T) {
	t.Parallel()
	w := newSubmoduleWorld(t)
	s := w.Spawn("s")
	in := w.In(s.Dir)
	// An amended message moves HEAD, and writes to no file of the session.
	in.Sh(`git -C deps/lib commit -q --amend -m Reworded`)
	expect(t, "the changes", gitChanges(w, "s"), "M\tdeps/lib")
	w.Fails(3, `"deps/lib"`, "close", "s")
	p := harness.JSON[ipc.Promoted](w, "promote", "s")
	if head := s.Git("-C", "deps/lib", "rev-parse", "HEAD"); len(p.Submodules) != 1 || p.Submodules[0] != (ipc.PromotedSubmodule{Path: "deps/lib", Commit: head}) {
		t.Errorf("promote gave %+v, want deps/lib at %s", p, head)
	}

	in.Sh(`cd deps/lib; git commit -q --amend -m Again; git -C ../.. commit -qam 'Names a commit that is amended'
		echo inner >>inner/f; git -C inner commit -qam Inner; git commit -q --amend -am Last`)
	w.Vibe("promote", "s")
	expect(t, "the session", in.Sh(`git status --porcelain; git -C deps/lib fsck --no-dangling`), "")
	w.Vibe("close", "s")
	expect(t, "the checkout", w.Sh(`git status --porcelain`), "")
	for revision, want := range map[string]string{"vibes/s~2": "Reworded\nTwo", "vibes/s~": "Again\nTwo", "vibes/s": "Last\nInner"} {
		expect(t, revision, expectKept(w, revision, `git submodule -q foreach --recursive git log -1 --format=%s`), want)
	}
	expect(t, "a session from there", w.In(w.Spawn("s", "--from", "vibes/s").Dir).Sh(`tail -1 deps/lib/inner/f; git status --porcelain`), "inner")
}

const editSubmodules = `echo top >>top; echo lib >>deps/lib/f; rm deps/lib/src/g; echo new >deps/lib/inner/new; chmod +x deps/lib/inner/f; touch deps/lib/x.o`

func TestPromoteCommitsInSubmodulesAsGitWould(t *testing.T) {
	t.Parallel()
	w := fixedDates(newSubmoduleWorld(t))
	w.Sh(`git worktree add -q --detach ~/oracle; git -C ~/oracle submodule -q update --init --recursive`)
	s, oracle := w.Spawn("s"), w.In(w.Home+"/oracle")
	for _, script := range []string{editSubmodules, `git -C deps/lib/inner switch -qc topic; mv deps/lib/inner/src deps/lib/inner/source`} {
		w.In(s.Dir).Sh(script)
		oracle.Sh(script + `; for d in deps/lib/inner deps/lib .; do git -C $d add --all; git -C $d commit -qm Work; done`)
		w.Fails(3, "--recurse-submodules", "promote", "s")
		w.In(s.Path("deps/lib/inner")).Vibe("promote", "--recurse-submodules", "-m", "Work")
		expect(t, "the session", w.In(s.Dir).Sh(describeSubmodules), oracle.Sh(describeSubmodules))
		expect(t, "the promoted tree", w.Repo.Git("rev-parse", "vibes/s^{tree}"), oracle.Sh(`git rev-parse HEAD^{tree}`))
	}
	expect(t, "the branch", s.Git("-C", "deps/lib/inner", "rev-parse", "topic"), w.Repo.Git("-C", "deps/lib/inner", "rev-parse", "vibes/s"))

	w.In(s.Path("deps/lib")).Sh(`echo stopped >f; git commit -qam Stopped; git revert --no-edit HEAD~2 >/dev/null 2>&1 || true`)
	w.Fails(3, `in the submodule "deps/lib": the session is in the middle of a git revert`, "promote", "s", "--recurse-submodules")
	w.Vibe("close", "s", "--force")
	expect(t, "the files", expectKept(w, "vibes/s", `cat deps/lib/inner/new deps/lib/inner/source/g`), "new\ninner")
}

func TestPromoteWarnsOfASubmoduleThatAPullLeftBehind(t *testing.T) {
	t.Parallel()
	w := newSubmoduleWorld(t)
	w.Sh(`git -C deps/lib commit -q --allow-empty -m Newer; git commit -qam Newer`)
	w.Spawn("s", "--from", "main~").Git("merge", "--quiet", "main")
	if r := w.Try("promote", "s"); r.Status != 0 || !strings.Contains(r.Stderr, "moves it back") {
		t.Errorf("promote must warn: %s", r)
	}
}

func TestFollowingTheAdviceOfCloseKeepsTheWorkInSubmodules(t *testing.T) {
	t.Parallel()
	for name, row := range map[string]struct{ before, script, want string }{
		"with a copy": {script: `
			cd deps/lib; git switch -qc side; echo WORK1 >a; git add a; git commit -qm A; git switch -qd main
			echo WORK2 >f; git stash -q; echo WORK3 >f; git add f; echo WORK4 >f
			cd inner; echo WORK5 >f; git commit -qam F; git update-index --assume-unchanged src/g; echo WORK6 >src/g`, want: "123456"},
		"without a copy": {before: `git submodule -q deinit -f deps/lib; rm -rf .git/modules`, script: `
			git submodule -q update --init --recursive; cd deps/lib; echo WORK1 >f; git commit -qam F; echo WORK2 >inner/f`, want: "12"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newSubmoduleWorld(t)
			w.Sh(row.before)
			w.In(w.Spawn("s").Dir).Sh(row.script)
			followAdvice(w, w.Fails(3, `in the submodule "deps/lib/inner"`, "close", "s").Stderr)
			w.Vibe("close", "s")
			expect(t, "the work that refs keep", w.Sh(`list='git rev-list --objects --glob="refs/*" --no-object-names | git cat-file --batch'
				{ sh -c "$list"; git submodule -q foreach --recursive "$list"; } | sed -n 's/^WORK//p' | sort -u | tr -d '\n'`), row.want)
		})
	}
}

func TestSnapshotsAndForksCarrySubmodules(t *testing.T) {
	t.Parallel()
	w := newSubmoduleWorld(t)
	s := w.Spawn("s")
	in := w.In(s.Dir)
	w.Vibe("snapshot", "s", "untouched")
	states := map[string]string{"untouched": in.Sh(describeSubmodules)}
	for _, step := range [][2]string{
		{"reworded", `git -C deps/lib/inner commit -q --amend -m Reworded`},
		{"edited", editSubmodules + `; git -C deps/lib add f`},
	} {
		states[step[0]] = in.Sh(step[1] + `; vibe snapshot ` + step[0] + ` >/dev/null` + describeSubmodules)
	}
	for _, name := range []string{"untouched", "edited", "reworded"} {
		fork := w.Mounted("fork", "s", name, "--snapshot", name)
		expect(t, "a fork of "+name, w.In(fork.Dir).Sh(describeSubmodules), states[name])
		expectOwnGit(t, w, fork, "deps/lib", "deps/lib/inner")
		expect(t, "files that name the parent", w.Sh(`grep -rlF -e "$1/" -e "$2/" "$3/modules" || true`, s.Dir, string(s.Info.GitDir), string(fork.Info.GitDir)), "")
		w.Vibe("restore", "s", name)
		expect(t, "a restore of "+name, in.Sh(describeSubmodules), states[name])
	}
	w.Fails(3, `edits to "deps/lib/inner/new", "deps/lib/f"`, "close", "s")

	w.Vibe("snapshot", "edited", "early")
	w.Vibe("promote", "edited", "--recurse-submodules")
	w.Vibe("close", "edited")
}

func TestRebaseUpdatesSubmodulesInPlace(t *testing.T) {
	t.Parallel()
	w := newSubmoduleWorld(t)
	w.Sh(`git worktree add -q --detach ~/oracle; git -C ~/oracle submodule -q update --init --recursive`)
	s, untouched, oracle := w.Spawn("s"), w.Spawn("untouched"), w.In(w.Home+"/oracle")
	in := w.In(s.Dir)
	const work = `cd deps/lib; git switch -qc topic; touch built.o inner/built.o; echo '*.a' >>.gitignore; echo mine >inner/src/mine`
	in.Sh(work)
	oracle.Sh(work)
	inode := in.Sh(`stat -c %i deps/lib deps/lib/.gitignore`)
	w.Sh(`cd deps/lib/inner; git rm -qr src; git commit -qm Less; git push -q origin HEAD:refs/heads/next
		cd ..; echo three >>f; git mv src source; git commit -qam More; git push -q origin HEAD:refs/heads/next; cd ../..; git commit -qam Bump`)

	in.Sh(`echo mine >deps/lib/f`)
	w.Fails(3, `overwrite edits to "f"`, "rebase", "s")
	in.Sh(`git -C deps/lib checkout -q f`)
	w.Vibe("rebase", "s")
	oracle.Sh(`git checkout -q --detach main; git submodule -q update --recursive`)
	expect(t, "the session", in.Sh(describeSubmodules+`; find deps | sort`), oracle.Sh(describeSubmodules+`; find deps | sort`))
	expect(t, "the inodes", in.Sh(`stat -c %i deps/lib deps/lib/.gitignore`), inode)
	expect(t, "the branch", s.Git("-C", "deps/lib", "log", "-1", "--format=%s", "topic"), "Inner")

	for _, change := range []string{`:`, `git mv deps/lib moved; git commit -qm Move`, `git -C moved checkout -q v1 2>/dev/null; rm -rf moved/inner; git commit -qam Back`} {
		w.Sh(change)
		w.Vibe("rebase", "untouched")
		expect(t, "after "+change, w.In(untouched.Dir).Sh(describeSubmodules), w.Sh(describeSubmodules))
	}
	w.Vibe("close", "untouched")
}

func TestRebaseEmptiesASubmoduleWhoseCommitTheCheckoutLacks(t *testing.T) {
	t.Parallel()
	w := newSubmoduleWorld(t)
	s := w.Spawn("s")
	s.Git("status")
	w.Sh(`echo far >~/lib/f; git -C ~/lib commit -qam Far; git update-index --cacheinfo "160000,$(git -C ~/lib rev-parse HEAD),deps/lib"; git commit -qm Far`)
	if r := w.Try("rebase", "s"); r.Status != 0 || !strings.Contains(r.Stderr, "git submodule update") {
		t.Errorf("rebase must warn: %s", r)
	}
	expect(t, "the changes", gitChanges(w, "s"), "")
	expect(t, "after the update", w.In(s.Dir).Sh(`git submodule -q update --init --recursive 2>/dev/null; cat deps/lib/f; git status --porcelain`), "far")
	w.Vibe("close", "s")
}

func TestTwoSessionsMergeTheirWorkInASubmodule(t *testing.T) {
	t.Parallel()
	w := newSubmoduleWorld(t)
	a, b := w.Spawn("a"), w.Spawn("b")
	for _, s := range []*harness.Session{a, b} {
		s.Write(map[string]string{"deps/lib/" + s.ID: s.ID + "\n"})
		w.Vibe("promote", s.ID, "--recurse-submodules")
	}
	w.Sh(`git merge -q vibes/a; git submodule -q update`)
	w.Try("rebase", "b")
	w.In(b.Dir).Sh(`git -C deps/lib merge -q --no-edit "$(grep -o '[0-9a-f]\{40\}' deps/lib~upstream)"; rm deps/lib~upstream; vibe promote`)
	expect(t, "both", expectKept(w, "vibes/b", `cat deps/lib/a deps/lib/b`), "a\nb")
}

func TestSubmodulesThatKeepTheirRefsInTables(t *testing.T) {
	t.Parallel()
	w := withNewGit(t, harness.New(t, map[string]string{"top": "top\n"}))
	w.Sh(`git config --global init.defaultRefFormat reftable`)
	cloneSubmodules(w).Sh(`test -d .git/modules/library/reftable; git -C deps/lib submodule -q deinit inner`)
	// The checkout serves the outer one. Git clones the inner one, with tables.
	clone := `git submodule -q update --init --recursive; test -d "$(git -C deps/lib/inner rev-parse --git-path reftable)"`
	w.In(w.Spawn("untouched").Dir).Sh(clone)
	w.Vibe("close", "untouched")

	s := w.Spawn("s")
	in := w.In(s.Dir)
	in.Sh(clone + `; cd deps/lib/inner; git switch -qc topic; echo stashed >f; git stash -q; echo edited >f`)
	w.Vibe("promote", "s", "--recurse-submodules", "-m", "Work")
	expect(t, "the session", in.Sh(`git status --porcelain; cd deps/lib/inner; git refs verify; git status -sb; git log -1 --format=%s`), "## topic\nWork")
	followAdvice(w, w.Fails(3, "refs/stash", "close", "s").Stderr)
	w.Vibe("close", "s")
	w.Sh(`git submodule -q update --init --recursive`)
	expect(t, "the work", expectKept(w, "vibes/s", `cat deps/lib/inner/f; git -C deps/lib/inner show $(git -C deps/lib/inner branch --list 'stash-*'):f`), "edited\nstashed")
}

func TestLargeFilesOfASubmoduleAreServedAndPromoted(t *testing.T) {
	t.Parallel()
	facility.Need(t, facility.Program("git-lfs"))
	w := newSubmoduleWorld(t)
	w.Sh(`git lfs install --skip-repo >/dev/null; cd deps/lib; git lfs track '*.bin' >/dev/null; echo first >old.bin; git add .; git commit -qm Large
		echo second >old.bin; git commit -qam Again; git -C ../.. commit -qam Bump`)
	in := w.In(w.Spawn("s").Path("deps/lib"))
	expect(t, "the versions", in.Sh(`cat old.bin; git checkout -q HEAD~; cat old.bin; git checkout -q -; git status --porcelain`), "second\nfirst")
	in.Sh(`echo committed >a.bin; git add a.bin; git commit -qm A; echo edited >b.bin; vibe promote --recurse-submodules`)
	expect(t, "the session", in.Sh(`rm b.bin; git checkout -q b.bin; cat b.bin; git status --porcelain`), "edited")
	w.Vibe("close", "s")
	expect(t, "the checkout", expectKept(w, "vibes/s", `cat deps/lib/a.bin deps/lib/b.bin`), "committed\nedited")
}

// The archive has a checkout with the submodule lib, and two sessions from a release that served
// submodules without a .git. In edited, lib/f was changed after the snapshot read was taken.
func TestSubmodulesOfStoredSessionsBecomeRepositories(t *testing.T) {
	t.Parallel()
	w := harness.FUSE.Around(t, gittest.At(t, t.TempDir()))
	w.Sh(`tar -xpzf "$1" --no-same-owner`, filepath.Join(harness.Checkout(), "e2e", "testdata", "submodules-format-1.tar.gz"))
	read, edited := w.Mounted("mount", "read", "--mount", "fuse"), w.Mounted("mount", "edited", "--mount", "fuse")
	for _, s := range []*harness.Session{read, w.Mounted("fork", "edited", "early", "--snapshot", "read")} {
		expectOwnGit(t, w, s, "lib")
		expect(t, "the status", w.In(s.Dir).Sh(`git submodule update --init; git status --porcelain`), "")
		w.Vibe("close", s.ID)
	}
	expect(t, "the status", edited.Git("-C", "lib", "diff", "--name-only"), "f")
	w.Vibe("promote", "edited", "--recurse-submodules")
	w.Vibe("close", "edited")
	expect(t, "the edit", expectKept(w, "vibes/edited", `cat lib/f`), "edited")
}

func TestCommitsReachACopyOfASubmoduleThatIsClonedLater(t *testing.T) {
	t.Parallel()
	w := newSubmoduleWorld(t)
	w.In(w.Spawn("s").Dir).Sh(`git submodule -q add ~/inner added; echo new >added/f`)
	if r := w.Try("promote", "s", "--recurse-submodules"); r.Status != 0 || !strings.Contains(r.Stderr, `no copy of the submodule "added"`) {
		t.Errorf("promote must warn: %s", r)
	}
	w.Fails(3, `in the submodule "added"`, "close", "s")
	w.Sh(`git merge -q vibes/s; git submodule -q update --init 2>/dev/null || true; vibe promote s; vibe close s`)
	expect(t, "the file", expectKept(w, "main", `cat added/f`), "new")
}
