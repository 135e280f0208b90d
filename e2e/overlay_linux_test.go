package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
)

// lowerLayers counts the lower layers that a world has, each of which must be mounted.
func lowerLayers(t *testing.T, w *harness.World) int {
	t.Helper()
	stored, _ := filepath.Glob(w.StatePath("layers", "*"))
	mounts, err := mountinfo.GetMounts(mountinfo.PrefixFilter(w.Home))
	harness.Must(t, err)
	mounts = slices.DeleteFunc(mounts, func(m *mountinfo.Info) bool { return filepath.Base(filepath.Dir(m.Mountpoint)) != "layers" })
	expect(t, "the mounts of lower layers", len(mounts), len(stored))
	return len(stored)
}

func TestASessionKeepsEverythingFromTransportToTransport(t *testing.T) {
	t.Parallel()
	const more = `
		echo more >>README; chown 12:34 staged; chown -h 56 link; touch -d 2001-02-03 moved/b empty; touch -hd 2002-03-04 link
		ln moved/a twin; chmod 0 moved/a; mkdir -m 0 closed; chmod 4755 staged; mknod null.log c 1 3; chmod 1777 build; truncate -s 9M holes.log`
	for _, m := range []harness.Transport{harness.FUSE, harness.Overlay} {
		t.Run("edited on "+string(m), func(t *testing.T) {
			t.Parallel()
			w := harness.Overlay.New(t, stateProject)
			s := w.On(m).Spawn("s")
			w.In(s.Dir).Sh(stateWork + more)
			want := wholeState(w, s.Dir)
			changeTransport(t, w, "s", s.Dir, harness.Overlay, harness.FUSE, harness.None, harness.Overlay, harness.Overlay)
			expectState(t, w, s.Dir, want)
			expect(t, "a fork", surveyWithTimes(t, w.Mounted("fork", "s", "fork").Dir), surveyWithTimes(t, s.Dir))
		})
	}
}

func TestAnOverlayIsClosedToOthersUnlessAllowed(t *testing.T) {
	t.Parallel()
	w := harness.Overlay.New(t, daemonFiles)
	stranger := w.As(4242).In("/")
	harness.Must(t, os.Chmod(w.Home, 0o755))
	canRead := func(dir string) bool { return stranger.Run("cat", filepath.Join(dir, "a.txt")).Status == 0 }

	usual, own := w.Spawn("usual"), w.Spawn("own", "--mount-point", filepath.Join(w.Home, "own"))
	open := w.Spawn("open", "--allow-other", "--mount-point", filepath.Join(w.Home, "open"))
	expect(t, "who can read", []bool{canRead(usual.Dir), canRead(own.Dir), canRead(open.Dir)}, []bool{false, false, true})
	nfsExpectRefusal(t, "a write against the mode", stranger.Run("touch", open.Path("a.txt")), "denied")

	// A snapshot has the top directory's mode as the session has it, and restoring must not open the mount.
	w.Sh(`vibe snapshot own kept; echo later >"$1/a.txt"; vibe restore own kept; vibe daemon restart`, own.Dir)
	expect(t, "a stranger reads after a restore", canRead(own.Dir), false)
	w.Vibe("unmount", "own")
	expect(t, "a stranger reads once allowed", canRead(w.Mounted("mount", "own", "--allow-other").Dir), true)

	w.In(open.Dir).Sh(`cp "$(command -v id)" id; chmod 4755 id; mknod null c 1 3`)
	expect(t, "the user of a setuid program", stranger.Sh(`"$1" -u`, open.Path("id")), "4242")
	nfsExpectRefusal(t, "opening a device", w.Run("cat", open.Path("null")), "denied")
}

func TestTheExportIsReadOnlyWhileAnOverlayIsMounted(t *testing.T) {
	t.Parallel()
	facility.Need(t, libnfsTools)
	w := harness.Overlay.New(t, nfsFiles)
	s := w.Spawn("s")
	export := w.On(harness.None).Mounted("mount", "s").Info
	s.Write(map[string]string{"src/new": "through the overlay\n"})
	harness.Eventually(t, "the export has the file, with no command to ask for it", func() bool {
		return w.Run("nfs-cat", nfsLocalURL(export, "/src/new")).Stdout == "through the overlay\n"
	})
	send := []string{w.Repo.Path("top.txt"), nfsLocalURL(export, "/sent")}
	nfsExpectRefusal(t, "a write", w.Run("nfs-cp", send...), "ROFS")

	w.Vibe("unmount", "s")
	w.Sh(`nfs-cp "$@"`, send...)
	expect(t, "the status", w.Mounted("mount", "s").Git("status", "--porcelain"), "?? sent\n?? src/new")
}

// Such a file leaves nothing in the upper layer, so only its directory can tell Git that it is gone.
func TestGitHearsOfAFileThatCameAndWentBetweenTwoFolds(t *testing.T) {
	t.Parallel()
	w := harness.Overlay.New(t, daemonFiles)
	s, oracle := w.Spawn("s"), w.Repo.Clone()
	for _, path := range []string{"brief", "dir/brief", "fresh/deep/brief"} {
		const script = `git status >/dev/null; mkdir -p "$(dirname "$1")"; git status >/dev/null
			echo x >"$1"; git -c core.fsmonitor=false add "$1"; git update-index --fsmonitor-valid "$1"
			echo x >"$1.too"; git add "$1.too"; rm "$1" "$1.too"; rm -rf fresh; git status --porcelain`
		expect(t, path, w.In(s.Dir).Sh(script, path), w.In(oracle.Dir).Sh(script, path))
	}
}

func TestATrackedFileInALargeIgnoredDirectoryIsSeen(t *testing.T) {
	t.Parallel()
	w := harness.Overlay.New(t, map[string]string{"vendor/deep/tracked": "1\n"})
	w.Repo.Commit(map[string]string{".gitignore": "vendor/\nbuild/\nout/\n"})
	s, oracle := w.Spawn("s"), w.Repo.Clone()
	for _, step := range []string{
		`for d in vendor build out; do mkdir -p $d/deep; (cd $d/deep; seq 1100 | xargs touch); done`,
		`echo 2 >vendor/deep/tracked`,
		`echo 1 >build/deep/forced; git add -f build/deep/forced`,
		`echo 2 >build/deep/forced`,
		`git commit -qam forced; echo 3 >build/deep/forced; rm vendor/deep/tracked`,
		`mv out/deep/7 seven; echo 1 >out/deep/8; ln out/deep/8 eight`,
		`echo 2 >>out/deep/8`,
		`sed -i /out/d .gitignore`,
	} {
		script := step + "; git status --porcelain; git ls-files --stage"
		expect(t, "Git's view after "+step, w.In(s.Dir).Sh(script), w.In(oracle.Dir).Sh(script))
		expect(t, "vibe status after "+step, gitChanges(w, "s"), w.In(oracle.Dir).Sh(gitWouldStage))
	}
	expect(t, "the promoted tree", gitPromote(w, "s"), oracle.AddAll())
	changeTransport(t, w, "s", s.Dir, harness.FUSE)
}

func TestHardLinksOfASnapshotStayLinksOnAnOverlay(t *testing.T) {
	t.Parallel()
	w := harness.Overlay.New(t, stateProject)
	s, oracle := w.Spawn("s"), w.Repo.Clone()
	const link, edit = `mkdir build; echo 1 >build/one; ln build/one two; ln two dir/three; ln README too`, `echo 2 >>two; echo 3 >>too; rm dir/three`
	w.In(s.Dir).Sh(link + "; vibe snapshot linked")
	w.In(oracle.Dir).Sh(link + ";" + edit)
	fork := w.Mounted("fork", "s", "fork")
	w.In(s.Dir).Sh(`rm two; echo other >too; vibe restore linked`)
	for _, each := range []*harness.Session{s, fork} {
		w.In(each.Dir).Sh(edit)
		expect(t, each.ID, survey(t, each.Dir), survey(t, oracle.Dir))
		changeTransport(t, w, each.ID, each.Dir, harness.FUSE, harness.Overlay)
	}
}

// overlayfs parses these characters in the paths of its layers.
func TestAnOverlayTakesAnyPath(t *testing.T) {
	t.Parallel()
	const odd = `a:b,c\d=e f`
	origin := gittest.New(t)
	origin.Commit(daemonFiles)
	dir := filepath.Join(t.TempDir(), odd)
	harness.Must(t, os.Rename(origin.Dir, dir))
	w := harness.Overlay.Around(t, gittest.At(t, dir))
	w.Setenv("XDG_STATE_HOME", filepath.Join(w.Home, odd))
	for _, s := range []*harness.Session{w.Spawn("usual"), w.Spawn("own", "--mount-point", filepath.Join(w.Home, odd+" point"))} {
		w.In(s.Dir).Sh(`echo kept >"$1"; vibe snapshot kept; rm "$1" a.txt; vibe restore kept; vibe daemon restart`, odd)
		expect(t, "the changes", gitChanges(w, s.ID), "A\t"+odd)
		expect(t, "Git's view", s.Git("status", "--porcelain", "-z"), "?? "+odd+"\x00")
		w.Vibe("close", s.ID, "--force")
	}
	expect(t, "the mounts", daemonMounts(t, w.Home), 0)
}

func TestARepositoryOnAnOverlayIsToldWhyItCannotHaveOne(t *testing.T) {
	t.Parallel()
	facility.Need(t, harness.CanOverlay)
	origin, layers, top := gittest.New(t), t.TempDir(), t.TempDir()
	origin.Commit(daemonFiles)
	outer := harness.None.Around(t, origin).In(layers)
	outer.Sh(`mkdir lower upper work; mount -t overlay -o lowerdir=lower,upperdir=upper,workdir=work test "$1"`, top)
	t.Cleanup(func() { harness.Must(t, unix.Unmount(top, unix.MNT_DETACH)) })
	outer.Sh(`cp -a "$1" "$2/repo"`, origin.Dir, top)

	w := harness.FUSE.Around(t, gittest.At(t, filepath.Join(top, "repo")))
	w.Fails(1, "another overlay", "spawn", "s", "--mount", "overlay")
	s := w.Spawn("s")
	w.In(s.Dir).Sh(`echo work >>a.txt; rm -r dir`)
	want := surveyWithTimes(t, s.Dir)
	w.Vibe("unmount", "s")
	w.Fails(1, "--mount fuse", "mount", "s", "--mount", "overlay")
	expect(t, "the session", surveyWithTimes(t, w.Mounted("mount", "s").Dir), want)
	expect(t, "the layers", lowerLayers(t, w), 0)
}

func TestSessionsOnTheSameOrANearCommitShareALayer(t *testing.T) {
	t.Parallel()
	w := harness.Overlay.New(t, stateProject)
	first := w.Spawn("first")
	w.Spawn("same").Write(map[string]string{"README": "only here\n"})
	w.Repo.Remove("gone", "dir")
	w.Repo.Commit(map[string]string{"README": "near\n", "dir": "a file now\n", "new/file": "new\n"})
	near := w.Spawn("near")
	expect(t, "the layers", lowerLayers(t, w), 1)
	expect(t, "the first session", first.Files(), stateProject)
	expect(t, "the near session", near.Files(), w.Repo.Clone().Files())
	expect(t, "its changes", near.Git("status", "--porcelain")+gitChanges(w, "near"), "")

	many := map[string]string{}
	for i := range 600 {
		many[fmt.Sprint("many/", i)] = "far\n"
	}
	w.Repo.Commit(many)
	w.Spawn("far")
	expect(t, "the layers with a far session", lowerLayers(t, w), 2)

	w.Sh(`vibe close far; vibe close first; vibe close same --force; vibe daemon restart`)
	expect(t, "the layers that the near session needs", lowerLayers(t, w), 1)
	changeTransport(t, w, "near", near.Dir, harness.FUSE)
	expect(t, "the layers with no overlay", lowerLayers(t, w), 0)
	expect(t, "its changes on FUSE", gitChanges(w, "near"), "")
}

func TestGCKeepsTheLowerLayerOfAFork(t *testing.T) {
	t.Parallel()
	w := harness.Overlay.New(t, stateProject)
	w.In(w.Spawn("s").Dir).Sh(`mkdir build; echo kept >build/kept; echo deleted >build/deleted; vibe snapshot built`)
	fork := w.Mounted("fork", "s", "one", "--snapshot", "built")
	other := w.Mounted("fork", "s", "two", "--snapshot", "built")
	w.Vibe("close", "s", "--force")
	expect(t, "the layers of two forks", lowerLayers(t, w), 1)

	other.Remove("build/deleted")
	got := w.In(fork.Dir).Sh(`exec 3<build/deleted; rm build/deleted; vibe gc >/dev/null; vibe daemon restart >/dev/null; cat - build/kept <&3`)
	expect(t, "what is read after gc", got, "deleted\nkept")
	w.Sh(`vibe daemon stop; vibe gc; vibe check --deep`)
	expect(t, "the other fork", other.Files()["build/kept"], "kept\n")
}

func TestALowerLayerNeedsNothingThatTheSessionHasReplaced(t *testing.T) {
	t.Parallel()
	w := harness.Overlay.New(t, stateProject)
	w.Spawn("s").Write(map[string]string{"build/out": "replaced\n"})
	fork := w.On(harness.FUSE).Mounted("fork", "s", "fork")
	fork.Write(map[string]string{"build/out": "newer\n"})
	w.Sh(`vibe close s --force; vibe daemon restart; vibe gc`)
	changeTransport(t, w, "fork", fork.Dir, harness.Overlay)
	w.Vibe("check", "--deep")
}

func TestPurgeLeavesNothingOfAnOverlay(t *testing.T) {
	t.Parallel()
	w := harness.Overlay.New(t, stateProject)
	const listing = `find .git "$HOME" -mindepth 1 ! -path "$XDG_STATE_HOME" ! -path "$XDG_STATE_HOME/vibe" ! -path '.git/objects/*' | sort`
	before := w.Sh(listing)
	s := w.Spawn("s")
	w.In(s.Dir).Sh(stateWork)
	w.Mounted("fork", "s", "fork")
	standIn(t, w, s.Dir)
	w.Vibe("purge", "--force")
	expect(t, "the mounts", daemonMounts(t, w.Home), 0)
	expect(t, "the files", w.Sh(listing), before)
}
