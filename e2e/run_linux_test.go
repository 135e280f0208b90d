package e2e

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
)

// fileSystemHere prints overlayfs or fuse.
const fileSystemHere = `stat -f -c %T . | sed s/fuseblk/fuse/`

func runAsBoth(t *testing.T, test func(t *testing.T, w *harness.World)) {
	harness.AsBothUsers(t, func(t *testing.T) { test(t, harness.New(t, viewFiles)) })
}

func runSh(w *harness.World, id, script string, flags ...string) string {
	return w.Vibe(append(append([]string{"run", id}, flags...), "--", "sh", "-ec", script)...)
}

func sessionNow(w *harness.World, id string) ipc.Session {
	return harness.Ask(w, ipc.GetSession{VibeID: id})
}

func expectReadOnly(t *testing.T, dir string) {
	t.Helper()
	for what, err := range map[string]error{
		"a new file": os.WriteFile(dir+"/intruder", nil, 0o644), "an old file": os.WriteFile(dir+"/a.txt", nil, 0o644), "a removal": os.Remove(dir + "/a.txt"),
	} {
		if !errors.Is(err, syscall.EROFS) {
			t.Fatalf("%s outside the view gave %v", what, err)
		}
	}
}

// awaitWritable runs no command, since the user need not either.
func awaitWritable(t *testing.T, dir string) {
	t.Helper()
	harness.Eventually(t, "the path is writable", func() bool { return os.Mkdir(dir+"/probe", 0o755) == nil })
	harness.Must(t, os.Remove(dir+"/probe"))
}

// startLookingOn starts a shell outside any view.
func startLookingOn(t *testing.T, w *harness.World, dir string) *viewShell {
	return startShell(t, w.In(dir).Interactive("sh"))
}

func TestRunGoesOnAndOffTheOverlay(t *testing.T) {
	runAsBoth(t, func(t *testing.T, w *harness.World) {
		agent := startViewShell(t, w, "run", "s")
		dir := agent.run("pwd")
		expect(t, "the agent's place", agent.run("id -u; git branch --show-current; "+fileSystemHere), fmt.Sprintf("%d\ns\noverlayfs", os.Getuid()))
		if s := sessionNow(w, "s"); !s.View || s.Transport != ipc.TransportOverlay || string(s.MountPoint) != dir {
			t.Errorf("in %s, the session is %+v", dir, s)
		}
		runSh(w, "s", "echo run >> a.txt; rm -r src")
		viewSh(w, "s", "echo exec >> a.txt")
		w.With("SHELL", "/bin/sh").Sh("echo 'echo sh >> a.txt' | vibe sh s")
		expect(t, "what the others wrote", agent.run("cat a.txt; ls -d src lib 2>/dev/null; echo new > new.txt"), "one\nrun\nexec\nsh\nlib")

		onlooker := startLookingOn(t, w, dir)
		harness.Eventually(t, "the path shows the work", func() bool { return onlooker.run("tail -n1 a.txt; cat new.txt") == "sh\nnew" })
		expectReadOnly(t, dir)
		if said := onlooker.run("echo outside | tee -a a.txt"); !strings.Contains(said, "Read-only") {
			t.Errorf("appending outside gave %q", said)
		}
		agent.exit()
		awaitWritable(t, dir)
		const status = " M a.txt\n D src/b.txt\n?? new.txt"
		expect(t, "the onlooker, who has not moved", onlooker.run("echo outside >> a.txt; git status --porcelain; "+fileSystemHere), status+"\nfuse")
		if s := sessionNow(w, "s"); s.View || s.Transport != ipc.TransportFUSE {
			t.Errorf("afterwards, the session is %+v", s)
		}
		expect(t, "holders", len(viewHolders(w)), 0)

		expect(t, "the next run", runSh(w, "s", "tail -n1 a.txt; git status --porcelain; echo again > new.txt; "+fileSystemHere), "outside\n"+status+"\noverlayfs")
		awaitWritable(t, dir)
		expect(t, "the onlooker in the end", onlooker.run("cat new.txt; exec 3>> a.txt"), "again")
		expect(t, "a run while it has a file open to write", runSh(w, "s", fileSystemHere), "fuse")
		onlooker.exit()
	})
}

func TestAJobThatOutlivesItsRunKeepsTheView(t *testing.T) {
	runAsBoth(t, func(t *testing.T, w *harness.World) {
		job, err := strconv.Atoi(runSh(w, "s", "cd /; sleep 600 >/dev/null 2>&1 & echo $!"))
		harness.Must(t, err)
		// The other session's time runs out later.
		awaitWritable(t, runSh(w, "later", "pwd"))
		dir := string(sessionNow(w, "s").MountPoint)
		expectReadOnly(t, dir)
		kill(t, job)
		awaitWritable(t, dir)
	})
}

func TestARunLivesThroughKillsAndRestarts(t *testing.T) {
	runAsBoth(t, func(t *testing.T, w *harness.World) {
		agent := startViewShell(t, w, "run", "s")
		dir := agent.run("pwd")
		onlooker := startLookingOn(t, w, dir)
		w.Vibe("daemon", "restart")
		agent.run("echo restarted >> a.txt")
		kill(t, w.DaemonPID())
		expect(t, "a second run", runSh(w, "s", "echo killed >> a.txt; cat lib/c.txt; "+fileSystemHere), "c\noverlayfs")
		expectReadOnly(t, dir)
		agent.exit()
		kill(t, w.DaemonPID())
		awaitWritable(t, dir)
		expect(t, "what the onlooker finds", onlooker.run("cat a.txt"), "one\nrestarted\nkilled")
		onlooker.exit()

		// With the supervisor, all mounts die. What is written until the last user leaves is kept.
		agent = startViewShell(t, w, "run", "s")
		agent.run("exec 3>> a.txt")
		killDaemon(t, daemonStatus(w))
		if said := agent.run("env -u VIBE_VIEW vibe ls; vibe ls"); strings.Count(said, "no daemon can be started") != 2 {
			t.Errorf("in the view, vibe said %q", said)
		}
		w.Fails(3, "still in use", "run", "s", "--", "true")
		agent.run("echo late >&3")
		agent.exit()
		harness.Eventually(t, "it is mounted again", func() bool { return sessionNow(w, "s").Mounted() })
		expect(t, "the next run", runSh(w, "s", "tail -n1 a.txt; "+fileSystemHere), "late\noverlayfs")
	})
}

func TestRunTakesThePlaceOfVibe(t *testing.T) {
	runAsBoth(t, func(t *testing.T, w *harness.World) {
		expect(t, "a new session", w.Try("run", "s", "--", "sh", "-c", `echo "$VIBE_ID"; echo warned >&2; exit 7`),
			harness.Result{Stdout: "s\n", Stderr: "warned\n", Status: 7})
		expect(t, "standard input", w.Sh("echo piped | vibe run s -- cat"), "piped")
		expect(t, "open descriptors", w.Vibe("run", "s", "--", "ls", "/proc/self/fd"), w.Sh("ls /proc/self/fd"))
		const signals = `trap '' HUP; "$@" grep '^Sig[BI]' /proc/self/status`
		expect(t, "blocked and ignored signals", w.Sh(signals, "vibe", "run", "s", "--"), w.Sh(signals, "env"))
		expect(t, "a script of the session", w.Vibe("run", "s", "--", "./no-shebang", "--json"), "ran --json")
		w.Fails(127, "no-such-program: no such command in PATH or in the session s", "run", "s", "--", "no-such-program")
		w.Fails(126, "permission denied", "run", "s", "--", "src/b.txt")

		shell := startViewShell(t, w, "run", "s")
		expect(t, "from inside", shell.run("cd src; vibe run -- pwd"), shell.run("pwd"))
		expect(t, "the process", shell.run("echo $$"), strconv.Itoa(shell.cmd.Process.Pid))
		harness.Must(t, shell.cmd.Process.Signal(syscall.SIGTERM))
		expect(t, "how it ended", fmt.Sprint(shell.cmd.Wait()), "signal: terminated")
		expectJobControl(t, w, "run", "s")
	})
}

func TestRunMakesASessionOnce(t *testing.T) {
	runAsBoth(t, func(t *testing.T, w *harness.World) {
		w.Repo.Write(map[string]string{".git/hooks/post-checkout": gittest.Executable("#!/bin/sh\necho checkout >> hooks\n")})
		w.Repo.Git("config", "vibe.setup", `vibe run "$VIBE_ID" -- true && git status >/dev/null && { `+fileSystemHere+`; } >> hooks`)
		results := make([]harness.Result, 4)
		var runs sync.WaitGroup
		for i := range results {
			runs.Go(func() { results[i] = w.Try("run", "s", "--from", "HEAD", "--", "cat", "hooks") })
		}
		runs.Wait()
		for _, result := range results {
			expect(t, "one of the runs that raced", result, harness.Result{Stdout: "checkout\noverlayfs\n"})
		}
		const place = "git branch --show-current; cat hooks 2>/dev/null || true"
		expect(t, "without hooks", runSh(w, "bare", place, "--no-hooks", "--branch", "topic/one"), "topic/one")
		expect(t, "on no branch", runSh(w, "loose", place, "--no-hooks", "--detach"), "")
		for range 2 {
			expect(t, "a fork", runSh(w, "f", place, "--fork", "s"), "f\ncheckout\noverlayfs\noverlayfs")
		}
		made := w.Try("run", "--no-hooks", "--", "git", "branch", "--show-current")
		if id := strings.TrimSpace(made.Stdout); id == "" || !strings.Contains(made.Stderr, "`vibe run "+id+"`") {
			t.Errorf("with no id: %s", made)
		}

		w.Repo.Git("config", "vibe.setup", "exit 4")
		if failed := w.Fails(1, "vibe.setup failed", "run", "broken", "--", "echo", "ran"); failed.Stdout != "" {
			t.Error(failed)
		}
	})
}

func TestRunRefusesFlagsThatContradict(t *testing.T) {
	runAsBoth(t, func(t *testing.T, w *harness.World) {
		agent := startViewShell(t, w, "run", "s")
		w.Repo.Commit(map[string]string{"a.txt": "two\n"})
		for _, c := range []struct {
			status        int
			args, message string
		}{
			{3, "s --from main", "s exists, and stands on"},
			{3, "s --fork other", "s exists, and is no fork of other"},
			{3, "s --branch other", "s exists, and is on the branch s"},
			{3, "s --detach", "s exists, and is on the branch s"},
			{3, "s --dirty", "only a new session"},
			{3, "s --mount fuse", fmt.Sprintf("sh (pid %d)", agent.cmd.Process.Pid)},
			{1, "s --mount-point elsewhere", "already mounted in another way"},
			{2, "new --mount none", "needs a mount"},
			{2, "new --from main --fork s", "exclude each other"},
			{2, "new --branch=", "--detach"},
			{2, "new other", "goes after --"},
			{2, "a/b", "a/b"},
			{1, "new --fork absent", "absent"},
		} {
			w.Fails(c.status, c.message, strings.Fields("run "+c.args+" -- true")...)
		}
		expect(t, "the sessions", w.Vibe("ls", "--quiet"), "s")
		expect(t, "flags that agree", runSh(w, "s", fileSystemHere, "--from", "main~", "--branch", "s", "--mount", "overlay"), "overlayfs")
		agent.exit()
	})
}

func TestRunStaysOnAMountThatIsAskedForOrInUse(t *testing.T) {
	runAsBoth(t, func(t *testing.T, w *harness.World) {
		onFUSE := harness.Result{Stdout: "fuse\n"}
		expect(t, "--mount fuse", w.Try("run", "s", "--mount", "fuse", "--", "sh", "-c", fileSystemHere), onFUSE)
		user := startLookingOn(t, w, string(sessionNow(w, "s").MountPoint))
		onFUSE.Stderr = fmt.Sprintf("warning: s runs on its plain FUSE mount: that is in use by sh (pid %d)\n", user.cmd.Process.Pid)
		expect(t, "beside a shell", w.Try("run", "s", "--", "sh", "-c", fileSystemHere), onFUSE)
		expect(t, "that shell", user.run("echo two >> a.txt"), "")
		user.exit()
		expect(t, "alone, from the mount", w.Vibe("-C", string(sessionNow(w, "s").MountPoint), "run", "--", "sh", "-c", fileSystemHere), "overlayfs")
		expect(t, "--mount fuse just afterwards", runSh(w, "s", "echo three >> a.txt; "+fileSystemHere, "--mount", "fuse"), "fuse")
		w.Vibe("unmount", "s")
		expect(t, "unmounted", runSh(w, "s", "cat a.txt; "+fileSystemHere), "one\ntwo\nthree\noverlayfs")

		w.Vibe("spawn", "always", "--mount", "overlay")
		expect(t, "a session that is always on the overlay", runSh(w, "always", fileSystemHere), "overlayfs")
		expect(t, "whether that needs a view", sessionNow(w, "always").View, os.Geteuid() != 0)
		w.Repo.Git("config", "vibe.mount", "fuse")
		expect(t, "vibe.mount", runSh(w, "set", fileSystemHere), "fuse")
	})
}

func TestRunLeavesAnExportWritableForItsClient(t *testing.T) {
	runAsBoth(t, func(t *testing.T, w *harness.World) {
		facility.Need(t, facility.Program("nfs-cp"))
		s := w.On(harness.None).Spawn("s").Info
		w.Sh(`nfs-cp a.txt "$1"`, nfsLocalURL(s, "/before"))
		expect(t, "the run", w.Try("run", "s", "--", "cat", "before"),
			harness.Result{Stdout: "one\n", Stderr: "warning: s runs on its plain FUSE mount: its export is in use by an NFS client\n"})
		w.Sh(`nfs-cp a.txt "$1"`, nfsLocalURL(s, "/after"))
	})
}

func TestRunWithoutNamespacesSaysSoInOneLine(t *testing.T) {
	runAsBoth(t, func(t *testing.T, w *harness.World) {
		// The limits are each user namespace's own, so this changes nothing for the machine.
		result := w.Run("unshare", "--user", "--map-current-user", "--keep-caps", "--mount", "sh", "-c", `
			echo 0 | tee /proc/sys/user/max_user_namespaces > /proc/sys/user/max_mnt_namespaces
			vibe run s -- sh -c "touch made && $1"; vibe run strict --mount overlay -- true 2>/dev/null; echo $?
			vibe ls --quiet; vibe daemon stop >/dev/null`, "sh", fileSystemHere)
		if result.Stdout != "fuse\n1\ns\n" || strings.Count(result.Stderr, "\n") != 1 ||
			!strings.HasPrefix(result.Stderr, "warning: s runs on its plain FUSE mount: ") || !strings.Contains(result.Stderr, "namespace") {
			t.Error(result)
		}
	})
}

func TestRunOnADiskThatCannotBeAnUpperLayerSaysSo(t *testing.T) {
	runAsBoth(t, func(t *testing.T, w *harness.World) {
		// As in a container, the repository is on an overlay.
		result := w.Run("unshare", "--user", "--map-current-user", "--keep-caps", "--mount", "sh", "-ec", `
			mkdir ~/upper ~/work ~/merged
			perl -e 'my @a = ("none", @ARGV[0,1], 0, $ARGV[2]); require "syscall.ph"; syscall(&SYS_mount, @a) == 0 or die $!' ~/merged overlay "userxattr,lowerdir=$PWD,upperdir=$HOME/upper,workdir=$HOME/work"
			cd ~/merged; trap 'vibe daemon stop >/dev/null; chmod -R u+rwx ~/work' EXIT
			vibe run s -- sh -c "touch made && $1"`, "sh", fileSystemHere)
		if result.Stdout != "fuse\n" || strings.Count(result.Stderr, "\n") != 1 || !strings.Contains(result.Stderr, "cannot be an upper layer") {
			t.Error(result)
		}
	})
}

func TestARunsViewKeepsNothingElseAlive(t *testing.T) {
	runAsBoth(t, func(t *testing.T, w *harness.World) {
		// No rmdir takes the overlay on a mount point of the user's own out of other namespaces.
		w.Vibe("spawn", "older", "--mount", "overlay", "--mount-point", t.TempDir())
		agent := startViewShell(t, w, "run", "s")
		const overlays = "grep -o 'vibefs:[a-z]*' /proc/self/mountinfo"
		expect(t, "the overlays in the view", agent.run(overlays), "vibefs:s")
		expect(t, "its overlay outside", w.Run("grep", "-c", " "+agent.run("pwd")+" .* overlay ", "/proc/self/mountinfo").Stdout, "0\n")
		w.Vibe("close", "older")

		nested := startViewShell(t, w, "run", "s", "--", "vibe", "run", "nested")
		expect(t, "the overlays in a run within a run", nested.run(overlays+"; git branch --show-current"), "vibefs:nested\nnested")
		expect(t, "a session that is newer than the view", agent.run("vibe spawn newer --mount fuse >/dev/null 2>&1; vibe exec newer -- sh -c 'touch made && cat a.txt'"), "one")
		w.Fails(3, fmt.Sprintf("sh (pid %d)", agent.cmd.Process.Pid), "close", "s")
		agent.exit()
		w.Vibe("close", "s")
		expect(t, "the id, used again", runSh(w, "s", "ls -d lib"), "lib")
		nested.run("echo lost > a.txt")
		w.Vibe("close", "nested", "--force")
		expect(t, "overlays left in a closed session's view", nested.run("cd /; "+overlays), "")
		nested.exit()
	})
}

func TestABuildStaysWarmFromRunToRun(t *testing.T) {
	runAsBoth(t, func(t *testing.T, w *harness.World) {
		facility.Need(t, facility.Program("make"))
		w.Repo.Commit(map[string]string{"Makefile": "build: a.txt src/b.txt\n\tcat $^ > $@\n"})
		const upToDate = "make -q && git diff-index --quiet HEAD && stat -c '%n %y' a.txt src/b.txt build"
		first := runSh(w, "s", "make -s; "+upToDate)
		expect(t, "on the plain mount", runSh(w, "s", upToDate, "--mount", "fuse"), first)
		expect(t, "on the overlay again", runSh(w, "s", upToDate), first)

		runSh(w, "s", "echo two >> a.txt; git commit -qam Two; git status >/dev/null; git status >/dev/null")
		runSh(w, "s", "git update-index --refresh; git diff-index --quiet HEAD", "--mount", "fuse")
	})
}

func TestPnpmAndGitLFSWorkUnderRun(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		t.Run("pnpm", func(t *testing.T) {
			w := newPnpmWorld(t, ".")
			const install = `pnpm install >/dev/null; ls -A . node_modules | grep -vx .vibe; grep storeDir node_modules/.modules.yaml`
			expect(t, "the installation", runSh(w, "s", install), w.Sh(install))
		})
		t.Run("git-lfs", func(t *testing.T) {
			w := lfsRepository(t)
			got := w.Vibe("run", "s", "--", "sh", "-ec", lfsCommands, "sh", "session")
			w.Sh(`vibe promote s; vibe close s; git lfs fsck vibes/s`)
			expect(t, "what the commands said", got, w.Sh(lfsCommands, "checkout"))
		})
	})
}
