package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
)

// worldWithNestedSubmodules has the submodule deps/lib, which has the submodule inner.
// The checkout has neither.
func worldWithNestedSubmodules(t *testing.T) *harness.World {
	w := harness.New(t, nodeProject)
	w.Sh(`git config --global protocol.file.allow always; git config --global user.name T; git config --global user.email t@example.com
		for r in inner lib; do git init -q ~/$r; echo $r >~/$r/f; git -C ~/$r add f; git -C ~/$r commit -qm One; done
		git -C ~/lib submodule -q add ~/inner inner; git -C ~/lib commit -qm Inner
		git submodule -q add ~/lib deps/lib; git commit -qm Lib; git submodule -q deinit -f deps/lib; rm -rf .git/modules`)
	return w
}

// expectOwnGit fails unless Git, in each of the directories, works on that very
// directory and on a Git directory of the session's.
func expectOwnGit(t *testing.T, w *harness.World, s *harness.Session, dirs ...string) {
	t.Helper()
	for _, dir := range dirs {
		top, gitDir, _ := strings.Cut(w.In(s.Path(dir)).Sh(`git status >/dev/null; git rev-parse --show-toplevel --absolute-git-dir`), "\n")
		if top != s.Path(dir) || !strings.HasPrefix(gitDir, string(s.Info.GitDir)+"/") {
			t.Errorf("Git in %s works on %s and %s", s.Path(dir), top, gitDir)
		}
	}
}

func TestGitInAForkNeverActsOnItsParent(t *testing.T) {
	t.Parallel()
	w := worldWithNestedSubmodules(t)
	base := w.Spawn("base")
	w.In(base.Dir).Sh(`git submodule -q update --init --recursive
		git worktree add -q --detach target/inside; git worktree add -q --detach ~/outside; git -C deps/lib worktree add -q --detach ~/outside-lib
		git config core.hooksPath "$PWD/hooks"; git config test.neighbour "$PWD-2/x"; git -C deps/lib remote add here "file://$PWD/deps/lib"
		git clone -q --shared . target/clone; git -C target/clone worktree add -q --detach ~/outside-clone
		vibe snapshot early`)
	dirs := []string{"deps/lib", "deps/lib/inner", "target/inside"}

	fork := w.Mounted("fork", "base", "fork", "--mount-point", filepath.Join(w.Home, `a #"b`, "fork"))
	w.Vibe("snapshot", "fork", "own")
	w.Vibe("restore", "fork", "own")
	for _, s := range []*harness.Session{fork, w.Mounted("fork", "fork", "second"), w.Mounted("fork", "base", "early", "--snapshot", "early")} {
		expectOwnGit(t, w, s, dirs...)
		in := w.In(s.Dir)
		expect(t, "the config", in.Sh(`git config core.hooksPath; git config test.neighbour; git -C deps/lib config remote.here.url`),
			s.Path("hooks")+"\n"+base.Dir+"-2/x\nfile://"+s.Path("deps/lib"))
		expect(t, "the clone's alternate", in.Sh(`cat target/clone/.git/objects/info/alternates`), string(s.Info.GitDir)+"/objects")
		if listed := in.Sh(`for d in . deps/lib target/clone; do git -C $d worktree list --porcelain; done`); strings.Contains(listed, "outside") || strings.Contains(listed, base.Dir) {
			t.Errorf("%s has its parent's worktrees:\n%s", s.ID, listed)
		}
		in.Sh(`git worktree repair 2>/dev/null || true; git worktree prune`)
	}
	expectOwnGit(t, w, base, dirs...)
	expect(t, "the parent's worktree", w.Sh(`git -C ~/outside rev-parse --absolute-git-dir`), string(base.Info.GitDir)+"/worktrees/outside")

	w.Vibe("close", "--force", "base")
	expect(t, "a reset in the fork", w.In(fork.Path("deps/lib/inner")).Sh(`echo edit >f; git reset -q --hard; cat f`), "inner")
}

func TestSubmodulesFollowASessionThatIsMountedElsewhereOrMoved(t *testing.T) {
	t.Parallel()
	w := worldWithNestedSubmodules(t)
	w.In(w.Spawn("s").Dir).Sh(`git submodule -q update --init --recursive; git worktree add -q --detach ~/outside; vibe snapshot early`)
	w.Vibe("unmount", "s")
	point := filepath.Join(w.Home, "elsewhere")
	expectOwnGit(t, w, w.Mounted("mount", "s", "--mount-point", point), "deps/lib", "deps/lib/inner")

	w.Vibe("daemon", "stop")
	w.Sh(`mv "$PWD" ~/moved`)
	w.Repo.Dir = filepath.Join(w.Home, "moved")
	s := w.Mounted("mount", "s")
	expect(t, "the mount point", s.Dir, point)
	expectOwnGit(t, w, s, "deps/lib", "deps/lib/inner")
	if listed := s.Git("worktree", "list"); !strings.Contains(listed, "outside") {
		t.Errorf("the session lost its worktree:\n%s", listed)
	}
	w.Vibe("restore", "s", "early")
	expectOwnGit(t, w, s, "deps/lib", "deps/lib/inner")
}

func TestACopiedRepositoryNeverActsOnItsOriginal(t *testing.T) {
	t.Parallel()
	for name, beforeCopy := range map[string]string{"running": "", "stopped": "vibe daemon stop"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := worldWithNestedSubmodules(t)
			w.Repo.Git("config", "vibe.artifacts", "link")
			s := w.Spawn("s", "--mount-point", filepath.Join(w.Home, "point"))
			w.In(s.Dir).Sh(`git submodule -q update --init; echo early >node_modules/x; ln -s "$(readlink node_modules)/x" node_modules/link
				vibe snapshot early; echo original >node_modules/x; echo work >work`)
			w.Fails(1, "tried again", "promote", "s", "--push", filepath.Join(w.Home, "absent"))
			w.Sh(beforeCopy + "\n" + `cp -a "$PWD" ~/copy || test -d ~/copy/.git/vibe/meta`) // A daemon's temporary files may vanish.

			copied := w.Transport.Around(t, gittest.At(t, filepath.Join(w.Home, "copy")))
			result := copied.Try("mount", "s", "--mount", "fuse")
			if !strings.Contains(result.Stderr, "stays the original's") || !strings.Contains(result.Stderr, "left to the original") {
				t.Errorf("the copy says nothing of the mount point or of the push: %s", result)
			}
			c := copied.Mounted("mount", "s")
			expectOwnGit(t, copied, c, "deps/lib")
			const write = `cat node_modules/x; echo copy >node_modules/link; cat node_modules/x`
			expect(t, "the copy's build directory", copied.In(c.Dir).Sh(write), "original\ncopy")
			copied.Vibe("restore", "s", "early")
			expectOwnGit(t, copied, c, "deps/lib")
			expect(t, "the copy's restored build directory", copied.In(c.Dir).Sh(write), "early\ncopy")
			expect(t, "what names the original", copied.Sh(`grep -rlF "$1" .vibe/git/s/config .vibe/git/s/vibe.config .vibe/git/s/objects/info || true`, w.Repo.Dir), "")
			copied.Vibe("close", "--force", "s")

			expect(t, "the original's mount point", w.Mounted("mount", "s").Dir, s.Dir)
			expect(t, "the original's build directory", w.In(s.Dir).Sh(`cat node_modules/x`), "original")
			expectOwnGit(t, w, s, "deps/lib")
		})
	}
}

func TestForkNamesTheToolsThatStillUseTheParent(t *testing.T) {
	t.Parallel()
	w := harness.New(t, nodeProject)
	w.Repo.Git("config", "vibe.artifacts", "link")
	base := w.Spawn("base", "--mount-point", filepath.Join(w.Home, "base"))
	w.In(base.Dir).Sh(`ln -s /etc/passwd elsewhere; ln -s package.json relative; mkdir portable; echo 'home = /usr/bin' >portable/pyvenv.cfg`)
	if warnings := w.Mounted("fork", "base", "quiet").Info.Warnings; len(warnings) > 0 {
		t.Errorf("warnings with no cause: %q", warnings)
	}
	w.In(base.Dir).Sh(`mkdir -p env/bin; cp portable/pyvenv.cfg env; echo "VIRTUAL_ENV=\"$PWD/env\"" >env/bin/activate; ln -s "$PWD/package.json" absolute
		mkdir node_modules/addon; echo "# For build in directory: $PWD/node_modules/addon" >node_modules/addon/CMakeCache.txt`)
	warnings := strings.Join(harness.JSON[ipc.Session](w, "fork", "base", "fork", "--mount", "fuse").Warnings, "\n")
	for _, want := range []string{`venv in "env" `, `CMake build in "node_modules/addon" `, `link "absolute" `} {
		if !strings.Contains(warnings, want) {
			t.Errorf("no %s in the warnings:\n%s", want, warnings)
		}
	}
	if result := w.Try("fork", "fork", "second", "--mount", "fuse"); !strings.Contains(result.Stderr, `venv in "env" `) {
		t.Errorf("a fork of a fork: %s", result)
	}
}
