package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
)

// standIn leaves a process in dir until the test ends, and returns its name as
// VibeFS gives it.
func standIn(t *testing.T, w *harness.World, dir string) string {
	t.Helper()
	sleeper := w.In(dir).Command("sleep", "3600")
	harness.Must(t, sleeper.Start())
	t.Cleanup(func() { _ = sleeper.Wait() })
	return fmt.Sprintf("sleep (pid %d)", sleeper.Process.Pid)
}

func TestSpawnEditPromoteClose(t *testing.T) {
	harness.EachTransportAlways(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, daemonFiles)
		dir := w.Vibe("spawn", "fix") // auto picks the transport that this kernel has
		info := harness.JSON[ipc.Session](w, "mount", "fix")
		if string(info.MountPoint) != dir || info.Base != w.Repo.Git("rev-parse", "HEAD") || (m == harness.NFS && info.Transport != ipc.TransportNFS) {
			t.Errorf("spawn printed %q, and the session is %+v", dir, info)
		}
		const edit = `echo more >> a.txt; git mv dir moved; echo new > new.txt`
		w.In(dir).Sh(edit)
		w.Fails(3, "new.txt", "close", "fix")
		w.Vibe("promote", "fix")
		w.Vibe("close", "fix")

		w.Sh(edit)
		if got, want := w.Repo.Git("rev-parse", "vibes/fix^{tree}"), w.Repo.AddAll(); got != want {
			t.Errorf("the promoted tree is %s, and a checkout's %s", got, want)
		}
		w.Sh(`test ! -e "$1"; test -z "$(vibe ls --quiet)"`, dir)
	})
}

func TestSpawnRefusesBadInputAndLeavesNothing(t *testing.T) {
	t.Parallel()
	w := harness.New(t, daemonFiles)
	first := w.Spawn("first")
	first.Write(map[string]string{"a.txt": "edited\n"})
	want := first.Files()
	w.Sh(`mkdir "$HOME/full"; echo mine > "$HOME/full/file"; ln -s "$1" "$HOME/link"`, first.Dir)

	w.Fails(2, "not a valid session id", "spawn", "../x")
	w.Fails(2, "not a valid session id", "spawn", "")
	w.Fails(2, "auto, nfs, fuse, overlay or none", "spawn", "s", "--mount", "smb")
	w.Fails(2, "--mount none", "spawn", "s", "--mount", "none", "--allow-other")
	w.Fails(2, "after --", "spawn", "s", "make")
	w.Fails(1, "no-such-branch", "spawn", "s", "--from", "no-such-branch")
	for point, complaint := range map[string]string{
		filepath.Join(w.Home, "full"):      "not empty",
		filepath.Join(w.Home, "full/file"): "not a directory",
		filepath.Join(w.Home, "link/sub"):  "session first",
		first.Dir:                          "session first",
		w.Repo.Path(".vibe/sessions/s"):    "VibeFS itself works in",
	} {
		w.Fails(1, complaint, "spawn", "s", "--mount-point", point)
	}
	if result := w.Try("spawn", "first"); result.Status == 0 || !strings.Contains(result.Stderr, "exists") {
		t.Error(result)
	}
	w.In(w.Home).Fails(1, "repository", "spawn")

	w.Sh(`test "$(vibe ls --quiet)" = first; test "$(cat "$HOME/full/file")" = mine; touch "$HOME/full/more"`)
	if diff := cmp.Diff(want, first.Files()); diff != "" {
		t.Error(diff)
	}
}

func TestAMountPointInsideTheCheckoutGetsAWarning(t *testing.T) {
	t.Parallel()
	w := harness.New(t, daemonFiles)
	if got := w.Fails(0, "git clean", "spawn", "--mount-point", "dir/work").Stdout; got != w.Repo.Path("dir/work")+"\n" {
		t.Errorf("spawn printed %q", got)
	}
}

func TestSpawnNeedsACommit(t *testing.T) {
	t.Parallel()
	harness.None.Around(t, gittest.New(t)).Fails(1, "no commit", "spawn", "--mount", "none")
}

func TestAMountInUseIsKeptAndItsUsersAreNamed(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, daemonFiles)
		s := w.Spawn("busy")
		sleeper := standIn(t, w, s.Path("dir"))
		file, err := os.Open(s.Path("a.txt"))
		harness.Must(t, err)
		defer func() { _ = file.Close() }()

		w.Fails(3, sleeper, "close", "busy")
		w.Fails(3, fmt.Sprintf("(pid %d)", os.Getpid()), "unmount", "busy")
		if diff := cmp.Diff(daemonFiles, s.Files()); diff != "" {
			t.Error(diff)
		}
		w.Vibe("close", "busy", "--force")
		if n := daemonMounts(t, w.Home); n > 0 || w.Vibe("ls", "--quiet") != "" {
			t.Errorf("--force left the session, or %d mounts", n)
		}
	})
}

func TestUnmountKeepsWorkAndMountBringsItBack(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, daemonFiles)
		own, other := filepath.Join(w.Home, "own"), filepath.Join(w.Home, "other")
		harness.Must(t, os.Mkdir(own, 0o750))
		s := w.Spawn("s", "--mount-point", own)
		s.Write(map[string]string{"new.txt": "new\n"})
		want := s.Files()
		w.Fails(1, "vibe unmount s", "mount", "s", "--mount-point", other)

		w.In(own).Vibe("unmount") // its own presence does not count
		w.Vibe("unmount", "s")
		if got := w.Sh(`stat -c %a "$1"; ls -A "$1"; touch "$1/x"; rm "$1/x"`, own); got != "750" {
			t.Errorf("the user's directory came back as %q", got)
		}
		if back := w.Mounted("mount", "s"); back.Dir != own || !cmp.Equal(want, back.Files()) {
			t.Errorf("it came back at %s with %v", back.Dir, back.Files())
		}

		w.Vibe("unmount", "s")
		if diff := cmp.Diff(want, w.Mounted("mount", "s", "--mount-point", other).Files()); diff != "" {
			t.Error(diff)
		}
		w.Sh(`vibe close s --force; test -d "$1"; test ! -e "$2"`, own, other)
	})
}

func TestASessionThatSomebodyElseUnmountedCanBeMountedAgain(t *testing.T) {
	facility.Need(t, facility.Root)
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, daemonFiles)
		w.Sh(`umount "$1"`, w.Spawn("s").Dir)
		harness.Eventually(t, "ls notices", func() bool { return strings.Contains(w.Vibe("ls"), "not mounted") })
		if diff := cmp.Diff(daemonFiles, w.Mounted("mount", "s").Files()); diff != "" {
			t.Error(diff)
		}
	})
}

func TestAMountPointThatWasFilledMeanwhileIsReported(t *testing.T) {
	t.Parallel()
	w := harness.New(t, daemonFiles)
	blocked, fine := w.Spawn("blocked"), w.Spawn("fine")
	w.Sh(`vibe daemon stop; mkdir "$1"; echo stray > "$1/stray"`, blocked.Dir)
	w.Fails(0, "vibe mount blocked", "ls")
	w.Sh(`rm "$1/stray"; vibe mount blocked; test -f "$1/a.txt"; test -f "$2/a.txt"`, blocked.Dir, fine.Dir)
}

func TestLsMeasuresEachSession(t *testing.T) {
	t.Parallel()
	w := harness.New(t, daemonFiles)
	old := w.Spawn("old")
	old.Write(map[string]string{"a.txt": "edited\n", "big": strings.Repeat("x", 1<<20)})
	head := w.Repo.Commit(map[string]string{"later.txt": "later\n"})
	w.Vibe("spawn", "new", "--mount", "none")

	list := harness.JSON[ipc.Sessions](w, "ls").Sessions
	if len(list) != 2 {
		t.Fatalf("the list is %+v", list)
	}
	if s := list[0]; s.VibeID != "new" || s.Base != head || s.Behind != 0 || s.ChangeCount != 0 || s.Transport != ipc.TransportNone || s.NFSExport == "" {
		t.Errorf("got %+v, %+v", s, s.Summary)
	}
	if s := list[1]; s.Base != old.Info.Base || s.Behind != 1 || s.ChangeCount != 2 || s.DiskBytes < 1<<20 || s.NFSExport != "" {
		t.Errorf("got %+v, %+v", s, s.Summary)
	}
	if text := w.Vibe("ls"); !strings.Contains(text, old.Dir) || strings.Contains(text, list[0].NFSExport) {
		t.Errorf("want the mount point and no secret, got:\n%s", text)
	}
}
