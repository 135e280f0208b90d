package e2e

import (
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
)

func TestInPlaceShowsTheSessionAtTheCheckoutsPath(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		for _, mount := range []string{"overlay", "fuse"} {
			t.Run(mount, func(t *testing.T) {
				w := harness.New(t, viewFiles)
				checkout := w.Repo.Dir
				w.Sh(`echo beside >../sibling; mkdir only-here`)
				w.Repo.Git("config", "vibe.setup", "cat ../sibling >from-hook")
				agent := startViewShell(t, w.In(checkout+"/src"), "run", "s", "--in-place", "--mount", mount)
				expect(t, "where it starts", agent.run(`pwd -P; echo $PWD; cat ../../sibling ../from-hook`), checkout+"/src\n"+checkout+"/src\nbeside\nbeside")
				agent.run("echo agent >" + checkout + "/a.txt")
				expect(t, "the real checkout, from inside", agent.run(`cat "$VIBE_CHECKOUT/a.txt"; git -C "$VIBE_CHECKOUT" status --porcelain`), "one")
				expect(t, "and from outside", w.Sh(`cat a.txt; git status --porcelain`), "one")
				expect(t, "a later exec", viewSh(w, "s", `pwd -P; cat a.txt`), checkout+"\nagent")
				expect(t, "an exec from inside", agent.run(`vibe exec s -- pwd -P`), checkout+"/src")
				expect(t, "an ordinary view meanwhile", runScript(w, "s --in-place=false", `cat a.txt "$1/a.txt"; git status --porcelain`, checkout), "agent\none\n M a.txt\n?? from-hook")
				expect(t, "a fork", runScript(w, "fork --fork s", `echo fork >a.txt; cat "$1/a.txt"; git log --format=tformat:x`, checkout), "fork\nx")
				elsewhere := w.In(checkout+"/only-here").Try("run", "s", "--", "pwd")
				if elsewhere.Stdout != checkout+"\n" || !strings.Contains(elsewhere.Stderr, "s has no directory only-here") {
					t.Errorf("from a directory that the session lacks: %s", elsewhere)
				}
				agent.exit()
			})
		}
	})
}

func TestGitAndVibeWorkInPlace(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		files := maps.Clone(viewFiles)
		files["tools/pre-commit"] = gittest.Executable("#!/bin/sh\necho pre-commit >>~/hooks\n")
		w := harness.New(t, files)
		w.Sh(`mkdir -p .git/hooks; ln -s ../../tools/pre-commit .git/hooks/pre-commit
			printf '#!/bin/sh\necho "post-checkout in $PWD" >>~/hooks\n' >.git/hooks/post-checkout; chmod +x .git/hooks/post-checkout
			git config -f ~/at-work user.signingKey work; git config --global "includeIf.gitdir:$PWD/.path" ~/at-work
			git config -f .git/extra test.extra kept; git config include.path extra`)
		w.Spawn("other", "--no-hooks")
		agent := startViewShell(t, w, "run", "s", "--in-place")
		for _, step := range [][2]string{
			{`git rev-parse --show-toplevel; git config user.signingKey; git config test.extra`, w.Repo.Dir + "\nwork\nkept"},
			{`git status --porcelain; echo two >a.txt; git status --porcelain`, " M a.txt"},
			{`sh -c "$(git config core.fsmonitor) 2 none" | tr '\0' '\n' | head -1 | grep -cvx 'elsewhere\|none'`, "1"},
			{`cd src; vibe snapshot before 2>~/log; vibe diff -- ../a.txt | tail -1; vibe diff -- ` + w.Repo.Dir + `/a.txt | tail -1`, "before\n+two\n+two"},
			{`git commit -qam Two; git log -1 --format=%s; cat ~/hooks`, "Two\npost-checkout in " + w.Repo.Dir + "\npre-commit"},
			{`echo three >b.txt; vibe promote -m Three >~/log 2>&1 || cat ~/log; git status --porcelain`, ""},
			{`vibe restore before >~/log 2>&1 || cat ~/log; cd ..; git status --porcelain`, " M a.txt"},
			{`vibe exec other -- sh -c 'git log -1 --format=tformat:x; cat "$VIBE_CHECKOUT/a.txt"; vibe diff'`, "x\none"},
			{`vibe run new -- sh -c 'git log -1 --format=tformat:x; cat "$VIBE_CHECKOUT/a.txt"; tail -1 ~/hooks | grep -c mounts/new'`, "x\none\n1"},
		} {
			expect(t, step[0], agent.run(step[0]), step[1])
		}
		agent.exit()
		expect(t, "what was promoted", w.Repo.Git("log", "-2", "--format=%s", "refs/vibes/s"), "Three\nTwo")
		expect(t, "the checkout", w.Sh(`git status --porcelain; cat a.txt src/b.txt`), "one\nb")
	})
}

func TestASessionThatIsInUseCanBePutInPlace(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.Program("git-lfs"))
		for _, mount := range []string{"overlay", "fuse"} {
			t.Run(mount, func(t *testing.T) {
				w := harness.New(t, viewFiles)
				w.Sh(`git config --global user.name T; git config --global user.email t@example.com; git config --global protocol.file.allow always
					git lfs install; git lfs track '*.bin'; echo large >old.bin
					for name in sub late; do git init -q ~/$name; mkdir ~/$name/dir; echo $name >~/$name/dir/f; git -C ~/$name add .; git -C ~/$name commit -qm $name; done
					git submodule -q add ~/sub; git add -A; git commit -qm More`)
				ordinary := startViewShell(t, w, "run", "s", "--mount", mount)
				expect(t, "the submodule at first", ordinary.run(`git -C sub log --format=%s`), "sub")
				w.Sh(`echo later >later.bin; git switch -qc later; git add -A; git commit -qm Later; git switch -q -`)
				got := runScript(w, "s --in-place", `git status --porcelain; git -C sub rev-parse --show-toplevel
					(cd sub/dir; echo edit >f; git add f; git commit -qm Edit); git submodule -q add ~/late
					echo new >new.bin; git add -A; git commit -qm Work; git lfs ls-files -n; rm old.bin; git checkout -q old.bin; cat old.bin
					git -C "$VIBE_CHECKOUT" show later:later.bin | git lfs smudge`)
				expect(t, "in place", got, w.Repo.Dir+"/sub\nnew.bin\nold.bin\nlarge\nlater")
				const state = `git status --porcelain; git -C sub log --format=%s; git -C late/dir ls-files`
				expect(t, "in place again", viewSh(w, "s", state), "Edit\nsub\nf")
				expect(t, "in the ordinary view", ordinary.run(state), "Edit\nsub\nf")
				ordinary.exit()
				expect(t, "in a fork", runScript(w, "fork --fork s", state), "Edit\nsub\nf")
				expect(t, "the checkout", w.Sh(`git status --porcelain; git -C sub log --format=%s`), "sub")

				moved := filepath.Join(w.Home, "moved")
				w.Sh(`vibe daemon stop; mv "$PWD" "$1"`, moved)
				expect(t, "after a move", runScript(w.In(moved), "s", `pwd -P; `+state), moved+"\nEdit\nsub\nf")
				w.In(moved).Sh(`vibe daemon stop; mv "$PWD" "$1"`, w.Repo.Dir)
			})
		}
	})
}

func TestABuildFromTheCheckoutIsWarmInPlace(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.Program("cmake", "cc", "make", systemCargo))
		files := maps.Clone(cmakeProject)
		maps.Copy(files, cargoProject)
		files[".gitignore"], files[".worktreeinclude"] = "build\ntarget\nCargo.lock\n", "/build/\n/target/\n/Cargo.lock\n"
		files["Cargo.toml"] += "[dependencies]\nsibling = { path = \"../sibling\" }\n"
		w := harness.New(t, files)
		w.Sh(`mkdir -p ../sibling/src; touch ../sibling/src/lib.rs; printf '[package]\nname = "sibling"\nversion = "1.0.0"\n' >../sibling/Cargo.toml
			cmake -B build; ` + cmakeBuild + `; ` + cargoTest)
		expect(t, "the first builds", runScript(w, "s --in-place", `printf second >fixture.txt; `+cmakeBuild+`; `+cargoTest), "first\nread second")
		expect(t, "a build after an edit", runScript(w, "s", `sed -i s/first/second/ word.c; `+cmakeBuild), "word.c\nsecond")
		expect(t, "the checkout's", w.Sh(`sed -i s/first/uncommitted/ word.c; `+cmakeBuild), "word.c\nuncommitted")
		expect(t, "a session that lacks that edit", runScript(w, "clean --in-place", cmakeBuild), "word.c\nfirst")
		expect(t, "one that has it", runScript(w, "dirty --in-place --dirty", cmakeBuild), "uncommitted")
		w.Sh(`git commit -qam Edit`)
		expect(t, "one on an older commit", runScript(w, "older --in-place --from HEAD~", cmakeBuild), "word.c\nfirst")
	})
}

func TestInPlaceOfALinkedWorktreeOfABareRepository(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		origin := harness.New(t, viewFiles)
		origin.Sh(`git clone -q --bare . ~/bare.git; cd ~/bare.git; git worktree add -q ../one; git worktree add -q ../two`)
		w := harness.FUSE.Around(t, gittest.At(t, filepath.Join(origin.Home, "bare.git")))
		one, two := filepath.Join(origin.Home, "one"), filepath.Join(origin.Home, "two")
		w.Fails(2, "--in-place needs a checkout", "run", "s", "--in-place", "--", "true")
		got := runScript(w.In(one), "s --in-place", `echo s >a.txt; pwd -P; git status --porcelain; vibe diff | tail -1; cat "$VIBE_CHECKOUT/a.txt" ../two/a.txt`)
		expect(t, "in place of a worktree", got, one+"\n M a.txt\n+s\none\none")
		runScript(w.In(one), "other", `echo other >new.txt`)
		expect(t, "another session's checkout", viewSh(w, "s", `vibe exec other -- sh -c 'cat "$VIBE_CHECKOUT/a.txt"'`), "one")
		w.In(two).Fails(3, "s is in place of "+one, "run", "s", "--in-place", "--", "true")
		w.Sh(`git worktree remove "$1"`, one)
		expect(t, "once that is gone", viewSh(w, "s", `git status --porcelain`), " M a.txt")
	})
}

func TestInPlaceIsRefusedWhereItWouldHideTheStateDirectory(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := harness.New(t, viewFiles)
		w.With("XDG_STATE_HOME", w.Repo.Dir+"/build").Fails(3, "set XDG_STATE_HOME", "run", "s", "--in-place", "--", "true")
		w.Vibe("daemon", "stop")
	})
}

func TestAPurgeInPlaceIsRefused(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := harness.New(t, viewFiles)
		w.Fails(3, "run `vibe purge` outside", "run", "s", "--in-place", "--", "vibe", "purge", "--force")
		w.Vibe("purge", "--force")
		expect(t, "what is left", w.Sh(`git status --porcelain; find "$XDG_STATE_HOME" -name checkouts`), "")
	})
}

func TestAMergeChecksInPlaceAndMovesTheRealCheckout(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := harness.New(t, viewFiles)
		w.Sh(`echo beside >../sibling`)
		w.Repo.Git("config", "vibe.check", "cat ../sibling '"+w.Repo.Dir+"/a.txt' >>~/checked")
		runScript(w, "s --in-place", `vibe run fork --fork s -- sh -c 'echo fork >a.txt'; vibe merge fork -m Fork; test "$(cat a.txt)" = one`)
		expect(t, "what the check read, and the checkout", w.Sh(`cat ~/checked a.txt; git status --porcelain; git log -1 --format=%s`), "beside\nfork\nfork\nFork")
	})
}

func TestInPlaceInASandbox(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.Program("bwrap"))
		w := harness.New(t, viewFiles)
		w.Sh(`mkdir ../sibling; echo beside >../sibling/f`)
		got := runScript(w.In(w.Repo.Dir+"/src"), "s --in-place --sandbox --allow ../../sibling", `exec 2>&1; pwd -P; cat ../../sibling/f
			echo two >"$1/a.txt"; git commit -qam Two; vibe diff --base -- ../a.txt | tail -1
			cat "$VIBE_CHECKOUT/a.txt"; touch "$VIBE_CHECKOUT/a.txt" 2>/dev/null || echo read-only`, w.Repo.Dir)
		expect(t, "the sandbox", got, w.Repo.Dir+"/src\nbeside\n+two\none\nread-only")
		expect(t, "a fork's", runScript(w, "fork --fork s", `exec 2>&1; echo three >"$1/a.txt"; vibe diff --base | tail -1; git log -1 --format=%s`, w.Repo.Dir), "+three\nTwo")
		expect(t, "the checkout", w.Sh(`git status --porcelain; cat a.txt`), "one")
	})
}

func TestInPlaceOfACheckoutThatHoldsTheMountPoint(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := harness.New(t, viewFiles)
		got := runScript(w, "s --in-place --mount fuse --mount-point build/s", `exec 2>&1; echo two >a.txt; vibe diff | tail -1; vibe exec s -- cat a.txt`)
		expect(t, "vibe inside", got, "+two\ntwo")
	})
}

func TestWithoutViewsInPlaceRunsNothing(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := harness.New(t, viewFiles)
		w.Spawn("other")
		// In a mount namespace whose unshare refuses, as under a seccomp filter.
		const withoutViews = `mount --bind /bin/false /usr/bin/unshare; exec "$@"`
		refused := w.Run("unshare", "--map-root-user", "--mount", "sh", "-ec", withoutViews, "sh", "vibe", "run", "s", "--in-place", "--", "touch", "ran")
		if refused.Status != 1 || !strings.Contains(refused.Stderr, "takes a private view") {
			t.Errorf("without views: %s", refused)
		}
		expect(t, "what it has left", w.Sh(`git status --porcelain; ls .vibe/meta`), "other")
	})
}
