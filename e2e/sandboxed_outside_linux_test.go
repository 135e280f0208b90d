package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
	"vibefs/internal/must"
)

// markers is a directory that no sandbox has. The scripts of these tests leave a file
// there, and so show that they were run outside.
type markers struct {
	t   *testing.T
	dir string
}

func newMarkers(t *testing.T) markers { return markers{t, t.TempDir()} }

// leave returns a shell command.
func (m markers) leave(name string) string {
	return "touch " + filepath.Join(m.dir, name) + " 2>/dev/null"
}

// expect checks which markers there are, and clears them.
func (m markers) expect(when string, want ...string) {
	m.t.Helper()
	var found []string
	for _, entry := range must.Get(os.ReadDir(m.dir))(m.t) {
		found = append(found, entry.Name())
		harness.Must(m.t, os.Remove(filepath.Join(m.dir, entry.Name())))
	}
	if strings.Join(found, " ") != strings.Join(want, " ") {
		m.t.Errorf("%s, the markers are %q, want %q", when, found, want)
	}
}

// asEditor does in a session's path, from outside, what an editor does.
func asEditor(t *testing.T, w *harness.World, id string) string {
	return w.In(string(listedSession(t, w, id).MountPoint)).Sh(`git status --short; git diff HEAD; git log -1 --format=%s
		for dir in */; do test ! -d "$dir" || git -C "$dir" status --short >/dev/null; done; git hook run --ignore-missing pre-commit`)
}

func TestSandboxedConfigAndHooksStayInside(t *testing.T) {
	withSandbox(t, sandboxedFiles, func(t *testing.T, w *harness.World) {
		m := newMarkers(t)
		w.Repo.Git("config", "core.hooksPath", "ci/hooks")
		plant := `git config core.fsmonitor '` + m.leave("fsmonitor") + `; false'
			git config diff.external '` + m.leave("diff") + `; :'
			mkdir -p ci/hooks; printf '#!/bin/sh\n` + m.leave("hook") + `\nexit 0\n' >ci/hooks/pre-commit; chmod +x ci/hooks/pre-commit
			git init -q made; git -C made -c user.name=a -c user.email=a@example.com commit -q --allow-empty -m first
			git -C made config core.fsmonitor '` + m.leave("nested") + `; false'
			git init -q --bare .bare; git -C .bare config core.pager '` + m.leave("pager") + `; cat'
			printf '[submodule "made"]\npath = made\nurl = ./made\nignore = none\n' >.gitmodules
			git add --all 2>/dev/null; git commit -qm planted; echo two >a.txt`

		w.Spawn("free")
		viewSh(w, "free", plant)
		asEditor(t, w, "free")
		m.expect("without a sandbox", "diff", "fsmonitor", "hook", "nested")

		sandboxed(w, plant+"; vibe snapshot planted; git config --unset diff.external; vibe restore planted")
		w.Vibe("fork", "s", "child")
		w.Mounted("fork", "s", "plain")
		viewSh(w, "plain", "git -C made rev-parse --show-toplevel | grep -q /made$; mv made/.git made/x; mv made/x made/.git; ls made/.git/config")
		harness.Must(t, os.Remove(w.StatePath("git", "child", "commondir")))
		w.Vibe("run", "free", "--sandbox", "--", "true")
		for _, id := range []string{"s", "child", "plain", "free"} {
			if out := asEditor(t, w, id); !strings.Contains(out, " M a.txt") || !strings.Contains(out, "+two") || !strings.HasSuffix(out, "planted") {
				t.Errorf("from outside %s, Git shows:\n%s", id, out)
			}
			m.expect("after Git ran outside " + id)
		}

		replaced := w.In(w.Spawn("replaced").Dir)
		replaced.Sh("rm .git; git init -q; git config core.fsmonitor '" + m.leave("replaced") + "; false'; git status")
		m.expect("with .git replaced", "replaced")
		harness.Ask(w, ipc.Confine{VibeID: "replaced"})
		replaced.Run("git", "status")
		m.expect("with .git replaced in a sandboxed session")

		inMade := w.With("PAGER", "cat").In(filepath.Join(string(listedSession(t, w, "s").MountPoint), ".bare"))
		if out := cliShow(t, inMade, "diff"); !strings.Contains(out, "+two") {
			t.Errorf("vibe diff in the nested repository shows:\n%s", out)
		}
		for _, command := range []string{"status", "log", "ls", "doctor", "conflicts", "promote"} {
			inMade.Try(command)
		}
		w.Vibe("close", "--force", "s")
		m.expect("after the user's vibe")
	})
}

func TestSandboxedFilesAreNoCodeOfDrivers(t *testing.T) {
	files := map[string]string{".gitattributes": "*.txt filter=tidy diff=tidy\n", "a.txt": "one\n"}
	withSandbox(t, files, func(t *testing.T, w *harness.World) {
		m := newMarkers(t)
		// Like "python -m" and "npx", these name no file, and prefer what is in their directory.
		const local = `for f in *.plugin; do test ! -f "$f" || . "./$f"; done; `
		w.Repo.Git("config", "filter.tidy.clean", local+"tr A-Z a-z")
		w.Repo.Git("config", "filter.tidy.smudge", local+"cat")
		w.Repo.Git("config", "diff.tidy.textconv", local+"cat")
		w.Repo.Git("config", "core.pager", local+"cat")
		plant := "echo '" + m.leave("plugin") + "; :' >a.plugin; echo '*.plugin filter=tidy' >>.gitattributes; echo TWO >a.txt"

		w.Spawn("free")
		viewSh(w, "free", plant)
		w.Vibe("status", "free")
		w.Vibe("close", "--force", "free") // or a later ls might run its filter again
		m.expect("without a sandbox", "plugin")

		sandboxed(w, plant+"; vibe status")
		if out := asEditor(t, w, "s"); !strings.Contains(out, "M a.txt") {
			t.Errorf("from outside, Git shows:\n%s", out)
		}
		m.expect("after Git ran outside")
		cliShow(t, w.In(string(listedSession(t, w, "s").MountPoint)), "diff")
		w.Repo.Commit(map[string]string{"b.txt": "new\n"})
		w.Vibe("rebase", "s")
		w.Vibe("promote", "s")
		if got := sandboxed(w, "cat b.txt; git show HEAD:a.txt"); got != "new\ntwo" {
			t.Errorf("the filters gave %q", got)
		}
		m.expect("after diff, rebase and promote")

		sandboxed(w, "echo '[lfs]' >.lfsconfig")
		w.Fails(3, "it changes .lfsconfig", "merge", "s")
		sandboxed(w, "rm .lfsconfig")
		w.Vibe("merge", "s")
		m.expect("after a merge")
		w.Repo.Remove("a.plugin")
	})
}

func TestSandboxedLinksLeadTheDaemonNowhere(t *testing.T) {
	withSandbox(t, sandboxedFiles, func(t *testing.T, w *harness.World) {
		m, private := newMarkers(t), gittest.New(t)
		private.Commit(map[string]string{"patterns": "b.txt\n"})
		objects := w.StatePath("git", "s", "objects")

		fanOut := sandboxed(w, "echo new >b.txt; git hash-object b.txt")[:2]
		for link, target := range map[string]string{fanOut: m.dir, "pack": private.Path(".git/objects/pack")} {
			sandboxed(w, "cd "+objects+"; rm -rf "+link+"; ln -s "+target+" "+link)
			w.Fails(3, "is a symbolic link", "promote", "s")
			w.Fails(3, "is a symbolic link", "diff", "s")
			harness.Must(t, os.Remove(filepath.Join(objects, link)))
		}
		m.expect("after objects were to be written")

		sandboxed(w, "cd "+objects+"/..; for f in FETCH_HEAD COMMIT_EDITMSG logs/HEAD; do ln -sf "+m.dir+"/${f##*/} $f; done")
		outside := w.In(string(listedSession(t, w, "s").MountPoint))
		outside.Sh(`git fetch -q "$1"; git commit -q --allow-empty -m outside`, w.Repo.Dir)
		m.expect("after Git outside has fetched and committed")

		sandboxed(w, "echo "+private.Path(".git/objects")+" >>"+objects+"/info/alternates")
		w.Fails(3, "take that line out", "diff", "s")
		sandboxed(w, "sed -i '$d' "+objects+"/info/alternates")

		for _, script := range []string{
			"git config core.excludesFile " + private.Path("patterns"),
			"ln -s " + private.Path("patterns") + " link; git config core.excludesFile link",
		} {
			if out := sandboxed(w, script+"; vibe status"); !strings.Contains(out, "A b.txt") {
				t.Errorf("after %s, the daemon went by a file outside:\n%s", script, out)
			}
		}

		w.Repo.Git("config", "vibe.artifacts", "link")
		w.Vibe("unmount", "s")
		w.Mounted("mount", "s")
		built := filepath.Join(filepath.Dir(filepath.Dir(string(listedSession(t, w, "s").MountPoint))), "artifacts", "s")
		harness.Must(t, os.MkdirAll(built, 0o777))
		harness.Must(t, os.Symlink(private.Dir, filepath.Join(built, "out")))
		viewSh(w, "s", "ln -s "+built+"/out taken")
		w.Repo.Git("config", "vibe.artifacts", "off")
		w.Vibe("unmount", "s")
		if got := sandboxed(w, "test -L taken && echo link"); got != "link" {
			t.Error("what a link among the build directories leads to was copied into the session")
		}
		w.Vibe("promote", "s")
	})
}

func TestSandboxedLFSAndSubmodules(t *testing.T) {
	withSandbox(t, map[string]string{".gitattributes": "*.bin filter=lfs -text\n"}, func(t *testing.T, w *harness.World) {
		facility.Need(t, facility.Program("git-lfs"))
		m, lib := newMarkers(t), gittest.New(t)
		lib.Commit(map[string]string{"lib.c": "one\n"})
		w.Sh(`git lfs install --local >/dev/null; git -c protocol.file.allow=always submodule add -q "$1" lib; echo old >old.bin; git add .; git commit -qm more`, lib.Dir)
		sandboxed(w, `test "$(cat old.bin)" = old; echo committed >one.bin; git add one.bin; git commit -qm large; echo edited >two.bin
			echo two >lib/lib.c; git -C lib config core.fsmonitor '`+m.leave("submodule")+`; false'; vibe status 2>&1`)
		if out := asEditor(t, w, "s"); !strings.Contains(out, "?? two.bin") || strings.Contains(out, "one.bin") {
			t.Errorf("from outside, Git shows:\n%s", out)
		}
		w.Vibe("promote", "s", "--recurse-submodules")
		m.expect("after Git outside and a promote")
		got := w.Sh("git merge -q vibes/s; git submodule update -q; git show HEAD:two.bin | head -c7; cat one.bin two.bin lib/lib.c")
		if got != "versioncommitted\nedited\ntwo" {
			t.Errorf("the checkout has %q", got)
		}
	})
}
