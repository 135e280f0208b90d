package e2e

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
)

var viewFiles = map[string]string{
	"a.txt": "one\n", "src/b.txt": "b\n", "lib/c.txt": "c\n", ".gitignore": "build\n", "no-shebang": gittest.Executable("echo ran $1\n"),
}

// inView runs test as an ordinary user who has the session s on an overlay.
func inView(t *testing.T, test func(t *testing.T, w *harness.World, s *harness.Session)) {
	harness.AsOrdinaryUser(t, func(t *testing.T) {
		w := harness.Overlay.New(t, viewFiles)
		test(t, w, w.Spawn("s"))
	})
}

func viewSh(w *harness.World, id, script string) string {
	return w.Vibe("exec", id, "--", "sh", "-ec", script)
}

// A viewShell stays in a view, and runs one line at a time.
type viewShell struct {
	t   *testing.T
	cmd *exec.Cmd
	in  io.WriteCloser
	out *bufio.Reader
}

func startViewShell(t *testing.T, w *harness.World, args ...string) *viewShell {
	t.Helper()
	return startShell(t, w.Interactive("vibe", append(args, "--", "sh")...))
}

func startShell(t *testing.T, cmd *exec.Cmd) *viewShell {
	t.Helper()
	in, err := cmd.StdinPipe()
	harness.Must(t, err)
	out, err := cmd.StdoutPipe()
	harness.Must(t, err)
	harness.Must(t, cmd.Start())
	shell := &viewShell{t, cmd, in, bufio.NewReader(out)}
	shell.run("true")
	return shell
}

// run returns all that a line prints, without the final newline.
func (s *viewShell) run(line string) string {
	s.t.Helper()
	_, err := fmt.Fprintf(s.in, "{ %s; } </dev/null 2>&1; printf '\\0'\n", line)
	harness.Must(s.t, err)
	out, err := s.out.ReadString(0)
	harness.Must(s.t, err)
	return strings.TrimSuffix(strings.TrimSuffix(out, "\x00"), "\n")
}

func (s *viewShell) exit() {
	s.t.Helper()
	harness.Must(s.t, s.in.Close())
	harness.Must(s.t, s.cmd.Wait())
}

// viewHolders finds the world's holders of overlays.
func viewHolders(w *harness.World) (pids []int) {
	processes, _ := filepath.Glob("/proc/[0-9]*")
	for _, dir := range processes {
		args, _ := os.ReadFile(dir + "/cmdline")
		env, _ := os.ReadFile(dir + "/environ")
		if strings.HasSuffix(string(args), "\x00daemon\x00overlay\x00") && strings.Contains(string(env), "HOME="+w.Home+"\x00") {
			pid, _ := strconv.Atoi(filepath.Base(dir))
			pids = append(pids, pid)
		}
	}
	return pids
}

func killViewHolders(t *testing.T, w *harness.World) {
	t.Helper()
	for _, pid := range viewHolders(w) {
		kill(t, pid)
		awaitDaemonExit(t, ipc.DaemonStatus{PID: pid, SupervisorPID: pid})
	}
}

func TestAnOrdinaryUserWritesOnlyInTheView(t *testing.T) {
	inView(t, func(t *testing.T, w *harness.World, s *harness.Session) {
		expect(t, "the transport", s.Info.Transport, ipc.TransportOverlay)
		if told := w.Try("mount", "s"); !s.Info.View || !strings.Contains(told.Stderr, "read-only outside") || told.Stdout != s.Dir+"\n" {
			t.Errorf("spawn gave %+v, and mount %s", s.Info, told)
		}
		expect(t, "who runs in the view, on what", viewSh(w, "s", `id -u; stat -f -c %T .; grep -c '^Cap[IPEA].*0000000000000000' /proc/self/status`),
			fmt.Sprintf("%d\noverlayfs\n4", os.Getuid()))

		first := startViewShell(t, w, "exec", "s")
		viewSh(w, "s", "echo two >> a.txt; rm src/b.txt")
		expect(t, "what another command has written", first.run("cat a.txt; ls src"), "one\ntwo")
		first.run("echo new > new.txt")
		expect(t, "Git in the view", first.run("git status --porcelain"), " M a.txt\n D src/b.txt\n?? new.txt")
		expect(t, "vibe in the view", first.run("vibe status"), "M a.txt\nA new.txt\nD src/b.txt")
		if answer := first.run(`vibe fsmonitor 2 "$(vibe fsmonitor 2 '' | head -zn1 | tr -d '\0')" | tr '\0' '\n'`); strings.HasSuffix(answer, "\n/") {
			t.Errorf("the fsmonitor hook does not know what has changed: %q", answer)
		}

		expect(t, "the path outside", w.In(s.Dir).Sh("cat a.txt new.txt; ls src"), "one\ntwo\nnew")
		if err := os.WriteFile(s.Path("a.txt"), nil, 0o644); err == nil || !strings.Contains(err.Error(), syscall.EROFS.Error()) {
			t.Errorf("writing outside gave %v", err)
		}
		first.run("git add --all && git commit --quiet --message=work && vibe promote")
		first.exit()
		expect(t, "the promoted file", w.Repo.Git("show", "vibes/s:new.txt"), "new")

		w.Vibe("unmount", "s")
		expect(t, "holders after the unmount", len(viewHolders(w)), 0)
		w.Vibe("mount", "s", "--mount", "fuse")
		expect(t, "over FUSE", w.In(s.Dir).Sh("echo three >> a.txt; cat a.txt; git status --porcelain"), "one\ntwo\nthree\n M a.txt")
	})
}

func TestACommandInAViewTakesThePlaceOfVibe(t *testing.T) {
	inView(t, func(t *testing.T, w *harness.World, s *harness.Session) {
		expect(t, "exec", w.Try("exec", "s", "--", "sh", "-c", `echo "$VIBE_ID $PWD $(pwd -P)"; echo warned >&2; exit 7`),
			harness.Result{Stdout: "s " + s.Dir + " " + s.Dir + "\n", Stderr: "warned\n", Status: 7})
		expect(t, "from inside the mount", w.In(s.Path("src")).Vibe("exec", "--", "sh", "-c", "touch made && pwd"), s.Path("src"))
		expect(t, "standard input", w.Sh("echo piped | vibe exec s -- cat"), "piped")
		expect(t, "open descriptors", w.Vibe("exec", "s", "--", "ls", "/proc/self/fd"), w.Sh("ls /proc/self/fd"))
		expect(t, "a script of the session", w.Vibe("exec", "s", "--", "./no-shebang", "--json"), "ran --json")
		w.Fails(127, "no-such-program: no such command in PATH or in the session s", "exec", "s", "--", "no-such-program")
		w.Fails(126, "permission denied", "exec", "s", "--", "src/b.txt")

		shell := startViewShell(t, w, "exec", "s")
		expect(t, "the process", shell.run("echo $$"), strconv.Itoa(shell.cmd.Process.Pid))
		harness.Must(t, shell.cmd.Process.Signal(syscall.SIGTERM))
		expect(t, "how it ended", fmt.Sprint(shell.cmd.Wait()), "signal: terminated")

		expectJobControl(t, w, "sh", "s")
	})
}

// expectJobControl types at the shell that a vibe command starts on a terminal.
func expectJobControl(t *testing.T, w *harness.World, args ...string) {
	t.Helper()
	terminal := cliStartOnTerminal(t, w.With("SHELL", "/bin/sh").With("PS1", "prompt>"), args...)
	terminal.await("prompt>")
	terminal.send("sed s/x/y/g\nxxx\n")
	terminal.await("yyy")
	terminal.send("\x1a")
	terminal.await("Stopped")
	terminal.send("fg\nxxxx\n")
	terminal.await("yyyy")
	terminal.send("\x03")
	terminal.await("prompt>")
	terminal.send("test -t 0 && touch typed && exit 9\n")
	if shown, status := terminal.finish(); status != 9 {
		t.Fatalf("exit status %d after:\n%s", status, shown)
	}
}

func TestSpawnRunsItsHookAndItsCommandInTheView(t *testing.T) {
	harness.AsOrdinaryUser(t, func(t *testing.T) {
		w := harness.Overlay.New(t, viewFiles)
		w.Repo.Write(map[string]string{".git/hooks/post-checkout": gittest.Executable("#!/bin/sh\necho \"hook $3\" > hooked\n")})
		result := w.Try("spawn", "s", "--mount", "overlay", "--", "sh", "-c", "echo command >> hooked; cat hooked; exit 5")
		if result.Status != 5 || result.Stdout != "hook 1\ncommand\n" || !strings.Contains(result.Stderr, "read-only outside") {
			t.Fatal(result)
		}
		w.Vibe("fork", "s", "f", "--mount", "overlay")
		expect(t, "the fork", viewSh(w, "f", "echo fork >> hooked; cat hooked"), "hook 1\ncommand\nfork")
		expect(t, "its parent", viewSh(w, "s", "cat hooked"), "hook 1\ncommand")
	})
}

func TestRestoreAndRebaseReachARunningView(t *testing.T) {
	inView(t, func(t *testing.T, w *harness.World, _ *harness.Session) {
		shell := startViewShell(t, w, "exec", "s")
		shell.run("echo kept >> a.txt; vibe snapshot s before; echo undone >> a.txt; rm -r src; mkdir new; touch new/file")
		w.Vibe("restore", "s", "before")
		expect(t, "after the restore", shell.run("cat a.txt src/b.txt; git status --porcelain"), "one\nkept\nb\n M a.txt")
		w.Repo.Commit(map[string]string{"lib/c.txt": "moved on\n"})
		shell.run("vibe rebase")
		expect(t, "after the rebase", shell.run("cat lib/c.txt; git status --porcelain"), "moved on\n M a.txt")
		shell.exit()
	})
}

func TestAViewLivesThroughKillsAndRestarts(t *testing.T) {
	inView(t, func(t *testing.T, w *harness.World, s *harness.Session) {
		shell := startViewShell(t, w, "exec", "s")
		w.Vibe("snapshot", "s", "clean")
		w.Vibe("daemon", "restart")
		expect(t, "after a restart", shell.run("echo two >> a.txt; cat src/b.txt"), "b")
		kill(t, w.DaemonPID())
		expect(t, "after kill -9", viewSh(w, "s", "echo three >> a.txt; cat lib/c.txt"), "c")
		expect(t, "what both wrote", shell.run("cat a.txt"), "one\ntwo\nthree")
		w.Vibe("restore", "s", "clean")
		expect(t, "after a restore", shell.run("cat a.txt"), "one")

		// With the supervisor, the lower layer dies for good. What is written until the last user leaves is kept.
		shell.run("exec 3>> a.txt")
		killDaemon(t, daemonStatus(w))
		if said := shell.run("vibe ls"); !strings.Contains(said, "no daemon can be started in a session's private view") {
			t.Errorf("in the view, vibe said %q", said)
		}
		w.Fails(1, "still in use", "exec", "s", "--", "true")
		shell.run("echo late >&3")
		shell.exit()
		w.Vibe("mount", "s", "--mount", "overlay")
		expect(t, "in the next view", viewSh(w, "s", "cat a.txt"), "one\nlate")
		expect(t, "outside", w.Sh(`cat "$1"`, s.Path("a.txt")), "one\nlate")
	})
}

func TestASessionOutlivesItsHolder(t *testing.T) {
	inView(t, func(t *testing.T, w *harness.World, _ *harness.Session) {
		w.Vibe("snapshot", "s", "clean")
		shell := startViewShell(t, w, "exec", "s")
		killViewHolders(t, w)
		// A second overlay on the same layers would not show what the first one writes.
		w.Fails(1, fmt.Sprintf("sh (pid %d)", shell.cmd.Process.Pid), "exec", "s", "--", "true")
		shell.run("echo two >> a.txt")
		shell.exit()
		expect(t, "with a new holder", viewSh(w, "s", "cat a.txt"), "one\ntwo")

		killViewHolders(t, w)
		w.Vibe("restore", "s", "clean")
		expect(t, "restored without one", viewSh(w, "s", "cat a.txt"), "one")
	})
}

func TestOnlyAnIdleHolderEnds(t *testing.T) {
	if !harness.Soak() {
		t.Skip("it waits for the holder's time to run out, and so is left to `make soak`")
	}
	inView(t, func(t *testing.T, w *harness.World, _ *harness.Session) {
		shell := startViewShell(t, w, "exec", "s")
		shell.run("echo two >> a.txt; cd /")
		busy := viewHolders(w)
		w.Spawn("idle")
		harness.Eventually(t, "one holder has ended", func() bool { return len(viewHolders(w)) < 2 })
		expect(t, "the holder that is left", fmt.Sprint(viewHolders(w)), fmt.Sprint(busy))
		expect(t, "the idle session", viewSh(w, "idle", "echo new >> a.txt; cat a.txt"), "one\nnew")
		shell.exit()
	})
}

func TestAViewInUseIsNotUnmounted(t *testing.T) {
	inView(t, func(t *testing.T, w *harness.World, _ *harness.Session) {
		shell := startViewShell(t, w, "exec", "s")
		user := fmt.Sprintf("sh (pid %d)", shell.cmd.Process.Pid)
		w.Fails(3, user, "unmount", "s")
		w.Fails(3, user, "close", "s")

		// One that has left the directory, as an agent of ssh or gpg does, keeps nothing.
		shell.run("cd /")
		w.Vibe("close", "s")
		expect(t, "overlays left in its view", shell.run("grep -c vibefs:s /proc/self/mountinfo"), "0")
		expect(t, "holders", len(viewHolders(w)), 0)
		w.Spawn("s")
		w.Vibe("exec", "s", "--", "vibe", "close")
		shell.exit()

		// The user's own directory is not removed, and so stays covered in the view.
		s := w.Spawn("own", "--mount-point", t.TempDir())
		shell = startViewShell(t, w, "exec", "own")
		shell.run("cd /")
		w.Fails(3, fmt.Sprintf("sh (pid %d)", shell.cmd.Process.Pid), "unmount", "own")
		w.Vibe("unmount", "own", "--force")
		shell.run("echo late > " + s.Path("late.txt"))
		w.Fails(3, "still in use", "mount", "own")
		shell.exit()
		w.Vibe("mount", "own", "--mount", "fuse")
		expect(t, "what was written after the unmount", s.Files()["late.txt"], "late\n")
	})
}

func TestAViewHasNoOtherSessionsOverlay(t *testing.T) {
	inView(t, func(t *testing.T, w *harness.World, s *harness.Session) {
		other := w.Spawn("other")
		expect(t, "the same session, from its view", viewSh(w, "s", `test "$(readlink /proc/self/ns/mnt)" = "$(vibe exec -- readlink /proc/self/ns/mnt)"`), "")
		shell := startViewShell(t, w, "exec", "s", "--", "vibe", "exec", "other")
		expect(t, "the overlays in a view within a view", shell.run("grep -o 'vibefs:[a-z]*' /proc/self/mountinfo; pwd"), "vibefs:other\n"+other.Dir)
		if said := shell.run("touch " + s.Path("intruder")); !strings.Contains(said, "Read-only") {
			t.Errorf("writing in the first session gave %q", said)
		}
		w.Vibe("close", "s")
		expect(t, "its own work", shell.run("echo two >> a.txt; vibe status"), "M a.txt")

		w.Vibe("spawn", "later", "--mount", "fuse")
		if said := shell.run("vibe exec later -- cat a.txt"); said != "one" && !strings.Contains(said, "run the command outside") {
			t.Errorf("entering a mount that is newer than the view gave %q", said)
		}
		shell.exit()
	})
}

func TestFilesThatTheirOwnerCannotReadAreKept(t *testing.T) {
	inView(t, func(t *testing.T, w *harness.World, _ *harness.Session) {
		const show = `stat -c '%a %n' secret lib build; chmod 700 secret lib build lib/in; cat secret lib/in/file lib/link build/out; ls lib`
		const shown = "0 secret\n0 lib\n0 build\nsecret\nfile\nfile\nout\nin\nlink"
		viewSh(w, "s", `echo secret > secret; rm -r lib; mkdir -p lib/in build; echo file > lib/in/file; ln -s in/file lib/link; echo out > build/out
			chmod 0 secret lib/in lib build`)
		const status = "D lib/c.txt\nA lib/in/file\nA lib/link\nA secret"
		expect(t, "the status", w.Vibe("status", "s"), status)
		w.Vibe("daemon", "restart")
		w.Vibe("snapshot", "s", "closed")
		w.Vibe("fork", "s", "f", "--mount", "overlay")
		expect(t, "the fork", viewSh(w, "f", show), shown)
		w.Vibe("promote", "s")
		expect(t, "what was promoted", w.Repo.Git("show", "vibes/s:secret", "vibes/s:lib/in/file"), "secret\nfile")

		viewSh(w, "s", "chmod -R u+rwx .; rm -r secret lib build")
		w.Vibe("restore", "s", "closed")
		w.Vibe("unmount", "s")
		w.Vibe("mount", "s", "--mount", "fuse")
		expect(t, "restored, and over FUSE", viewSh(w, "s", show), shown)
		viewSh(w, "f", "chmod 0 lib secret")
		w.Vibe("close", "f", "--force")
	})
}

func TestADirectoryOfTheLowerLayerIsMovedByCopying(t *testing.T) {
	inView(t, func(t *testing.T, w *harness.World, _ *harness.Session) {
		w.Fails(128, "cross-device", "exec", "s", "--", "git", "mv", "src", "moved")
		expect(t, "the way round", viewSh(w, "s", "mv src moved; git add --all; git mv moved again; git status --porcelain"), "R  src/b.txt -> again/b.txt")
		expect(t, "the status", w.Vibe("status", "s"), "A again/b.txt\nD src/b.txt")
	})
}

func TestAMachineWithoutUserNamespacesSaysSo(t *testing.T) {
	harness.AsOrdinaryUser(t, func(t *testing.T) {
		w := harness.Overlay.New(t, viewFiles)
		// The limit is each user namespace's own, so this changes nothing for the machine.
		result := w.Run("unshare", "--user", "--map-current-user", "--keep-caps", "sh", "-c", `echo 0 > /proc/sys/user/max_user_namespaces
			vibe doctor | grep overlay; vibe spawn s --mount overlay; echo $?; vibe ls --quiet; vibe daemon stop >/dev/null`)
		const fix = "sysctl user.max_user_namespaces="
		if !strings.Contains(result.Stdout, fix) || !strings.HasSuffix(result.Stdout, "\n1\n") || !strings.Contains(result.Stderr, fix) {
			t.Error(result)
		}
	})
}

func TestGitSeesAViewAsItSeesAClone(t *testing.T) {
	harness.OnOverlayInView(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, viewFiles)
		s, clone := w.Spawn("s"), w.Repo.Clone()
		for _, tree := range []*gittest.Repo{s.Repo, clone} {
			tree.Write(map[string]string{"a.txt": "two\n", "new/file": "new\n", "build/out": "ignored\n"})
			tree.Remove("lib/c.txt")
		}
		expect(t, "the status", s.Git("status", "--porcelain", "--ignored"), clone.Git("status", "--porcelain", "--ignored"))
		w.Vibe("promote", "s")
		expect(t, "the promoted tree", w.Repo.Git("rev-parse", "vibes/s^{tree}"), clone.AddAll())
	})
	t.Parallel()
}
