package e2e

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/fsutil"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
	"vibefs/internal/must"
)

var sandboxedFiles = map[string]string{"a.txt": "one\n", "ci/check.sh": "true\n", "LICENSE": "terms\n"}

// withSandbox runs test as root and as an ordinary user, on a machine that has sandboxes.
func withSandbox(t *testing.T, files map[string]string, test func(t *testing.T, w *harness.World)) {
	harness.AsBothUsers(t, func(t *testing.T) {
		facility.Need(t, facility.Program("bwrap"))
		test(t, harness.New(t, files))
	})
}

// sandboxed runs a script in the session s, which it makes or confines with flags.
func sandboxed(w *harness.World, script string, flags ...string) string {
	return w.Vibe(append(append([]string{"run", "s", "--sandbox"}, flags...), "--", "sh", "-ec", script)...)
}

func listedSession(t *testing.T, w *harness.World, id string) ipc.Session {
	t.Helper()
	for _, s := range harness.JSON[ipc.Sessions](w, "ls").Sessions {
		if s.VibeID == id {
			return s.Session
		}
	}
	t.Fatalf("%s is not listed", id)
	return ipc.Session{}
}

// says runs a line in a shell, and expects its output to have each of the texts.
func (s *viewShell) says(line string, texts ...string) {
	s.t.Helper()
	out := s.run(line + "; echo status $?")
	for _, text := range texts {
		if !strings.Contains(out, text) {
			s.t.Errorf("%s: want %q in:\n%s", line, text, out)
		}
	}
}

func TestSandboxedIsRecorded(t *testing.T) {
	withSandbox(t, sandboxedFiles, func(t *testing.T, w *harness.World) {
		expect := func(when, id string, want *ipc.Sandbox) {
			t.Helper()
			if got := listedSession(t, w, id).Sandbox; !reflect.DeepEqual(got, want) {
				t.Errorf("%s, %s has the sandbox %+v, want %+v", when, id, got, want)
			}
		}
		w.Spawn("s")
		w.Vibe("snapshot", "s", "free")
		expect("at first", "s", nil)
		allowed := t.TempDir()
		sandboxed(w, "true", "--no-network", "--read-only", "ci", "--allow", allowed)
		sandboxed(w, "true", "--read-only", "LICENSE")
		w.Vibe("run", "s", "--", "true")
		want := &ipc.Sandbox{Allow: []ipc.Path{ipc.Path(allowed)}, ReadOnly: []ipc.Path{"LICENSE", "ci"}, NoNetwork: true}
		expect("after runs with other flags", "s", want)
		if got := harness.JSON[ipc.Changes](w, "status", "s").Sandbox; !reflect.DeepEqual(got, want) {
			t.Errorf("status --json has the sandbox %+v", got)
		}
		if out := w.Vibe("status", "s"); !strings.Contains(out, "Sandboxed: no network; read-only: LICENSE, ci; may also write: "+allowed) {
			t.Errorf("status says:\n%s", out)
		}

		w.Vibe("restore", "s", "free")
		w.Vibe("fork", "s", "child", "--snapshot", "free")
		expect("after a restore", "s", want)
		expect("forked from before the sandbox", "child", want)

		w.Vibe("daemon", "stop")
		harness.Must(t, errors.Join(os.Remove(w.StatePath("meta", "s", "session.json")),
			os.Remove(w.StatePath("meta", "child", "session.json")), os.Remove(w.StatePath("sandboxes", "child", "choices.json"))))
		expect("with no record", "s", want)
		w.Vibe("check", "--repair")
		expect("with a new record", "s", want)
		expect("with neither copy", "child", &ipc.Sandbox{ReadOnly: []ipc.Path{"."}, NoNetwork: true})

		w.Vibe("close", "--force", "child")
		w.Spawn("child")
		expect("once the id is used again", "child", nil)
	})
}

func TestSandboxedVibeActsOnItsSession(t *testing.T) {
	withSandbox(t, sandboxedFiles, func(t *testing.T, w *harness.World) {
		w.Spawn("other").Write(map[string]string{"secret.txt": "other's\n"})
		w.Vibe("promote", "other")
		w.Vibe("snapshot", "other", "theirs")
		shell := startViewShell(t, w, "run", "s", "--sandbox")
		shell.says("echo two >a.txt; vibe status", "M a.txt", "status 0")
		shell.says("(cd /tmp && env -i $(command -v vibe) diff)", "+two", "status 0")
		shell.says("(cd ci && vibe diff -- ../a.txt)", "+two", "status 0")
		shell.says("git commit -qam mine && vibe log", "mine", "status 0")
		shell.says("vibe snapshot kept && echo three >a.txt && vibe restore kept && cat a.txt", "two\nstatus 0")
		shell.says(`token=$(vibe fsmonitor 2 '' | tr '\0' '\n' | head -1); touch new; vibe fsmonitor 2 "$token" | tr '\0' '\n' | grep -x -e new -e /; rm new`, "new\nstatus 0")
		w.Repo.Commit(map[string]string{"a.txt": "upstream\n"})
		shell.says("vibe rebase", "conflict", "status 3")
		shell.says("echo both >a.txt; vibe resolve; vibe status", "M a.txt", "status 0")

		for _, command := range []string{
			"promote", "merge", "close --force", "spawn new", "fork s new", "ls", "gc", "purge --force", "conflicts",
			"daemon stop", "daemon run", "snapshot --delete kept", "status other", "restore other theirs",
		} {
			shell.says("vibe "+command, "the user's", "status 3")
		}
		for _, onto := range []string{"vibes/other", "vibes/nobody", w.Repo.Git("rev-parse", "vibes/other"), ":/other"} {
			shell.says("vibe rebase --onto "+onto, "can only go onto a branch", "status 3")
		}
		shell.says("git branch -m chosen", "status 0")
		w.Vibe("promote", "s")
		if branches := w.Repo.Git("branch", "--list", "chosen"); branches != "" {
			t.Errorf("the sandbox has made the repository's branch %s", branches)
		}
		shell.says("vibe restore ../../other/snapshots/theirs || vibe diff --to theirs || ls secret.txt", "No such file")
		shell.exit()
	})
}

func TestSandboxedSocketAllowsOnlyWhatItNames(t *testing.T) {
	withSandbox(t, sandboxedFiles, func(t *testing.T, w *harness.World) {
		w.Vibe("spawn", "other", "--mount", "none")
		harness.Ask(w, ipc.Spawn{VibeID: "s", Sandbox: &ipc.Sandbox{}, MountOptions: ipc.MountOptions{Transport: ipc.TransportNone}})
		conn := must.Get(ipc.Dial(w.StatePath("sandboxes", "s", "run", ipc.SandboxSocket)))(t)
		defer func() { _ = conn.Close() }()
		ctx := t.Context()
		refused := func(reply any, err error) {
			t.Helper()
			if failure, ok := errors.AsType[*ipc.Error](err); !ok || failure.ExitStatus != 3 || !strings.Contains(failure.Message, "the user's") {
				t.Errorf("the request for a %T got %v", reply, err)
			}
		}
		refused(ipc.Call(ctx, conn, ipc.Promote{VibeID: "s", Env: []string{"GIT_SSH_COMMAND=false"}}))
		refused(ipc.Call(ctx, conn, ipc.Confine{VibeID: "s", Sandbox: ipc.Sandbox{Allow: []ipc.Path{ipc.Path(w.Home)}}}))
		refused(ipc.Call(ctx, conn, ipc.ExportSession{VibeID: "s"}))
		refused(ipc.Call(ctx, conn, ipc.ListSessions{}))
		refused(ipc.Call(ctx, conn, ipc.Status{}))
		refused(ipc.Call(ctx, conn, ipc.Restart{}))
		refused(ipc.Call(ctx, conn, ipc.Shutdown{}))
		refused(ipc.Call(ctx, conn, ipc.GetSession{VibeID: "other"}))
		refused(ipc.Call(ctx, conn, ipc.GetSession{VibeID: "nobody"}))
		refused(ipc.Call(ctx, conn, ipc.Rebase{VibeID: "s", GitDir: ipc.Path(w.Repo.Path(".git"))}))

		secret := filepath.Base(listedSession(t, w, "s").NFSExport)
		reply := must.Get(json.Marshal(must.Get(ipc.Call(ctx, conn, ipc.GetSession{VibeID: "s"}))(t)))(t)
		if len(secret) < 16 || strings.Contains(string(reply), secret) {
			t.Errorf("the export's secret is %q, and the sandbox is told %s", secret, reply)
		}

		w.Vibe("close", "s")
		w.Vibe("spawn", "s", "--mount", "none")
		if _, err := ipc.Call(ctx, conn, ipc.GetChanges{VibeID: "s"}); !errors.Is(err, ipc.ErrDisconnected) {
			t.Errorf("an old connection asked about a new session of its id, and got %v", err)
		}
		confined := harness.Ask(w, ipc.Confine{VibeID: "s"})
		again := must.Get(ipc.Dial(w.StatePath("sandboxes", confined.VibeID, "run", ipc.SandboxSocket)))(t)
		defer func() { _ = again.Close() }()
		refused(ipc.DiffText{}, ipc.Stream(ctx, again, ipc.Diff{VibeID: "s", Paths: []ipc.Path{ipc.Path(w.Home)}}, func(ipc.DiffText) error { return nil }))
	})
}

func TestSandboxedIsRefusedByALaterDaemon(t *testing.T) {
	withSandbox(t, sandboxedFiles, func(t *testing.T, w *harness.World) {
		facility.Need(t, facility.Program(facility.Python))
		later := harness.New(t, sandboxedFiles)
		shell := startViewShell(t, w, "run", "s", "--sandbox", "--allow", later.Repo.Dir)
		later.Vibe("daemon", "start")
		const ping = `import socket; s = socket.socket(socket.AF_UNIX); s.connect("vibed.sock"); print(s.recv(999).decode())`
		shell.says("cd "+later.StatePath()+" && timeout 60 "+facility.Python+" -c '"+ping+"'", "this socket is the user's")
		shell.exit()
	})
}

func TestSandboxedSocketOutlivesTheServer(t *testing.T) {
	withSandbox(t, sandboxedFiles, func(t *testing.T, w *harness.World) {
		w.Repo.Git("config", "vibe.idleTimeout", "1s")
		shell := startViewShell(t, w, "run", "s", "--sandbox")
		shell.says("echo two >a.txt; vibe status", "M a.txt")
		w.Vibe("daemon", "restart")
		shell.says("vibe status", "M a.txt", "status 0")
		kill(t, w.DaemonPID())
		shell.says("vibe status", "M a.txt", "status 0")

		w.Vibe("daemon", "stop")
		shell.says("cd /; vibe status", "a sandbox cannot start it", "status 1")
		if fsutil.Exists(w.StatePath("vibed.sock")) {
			t.Error("a daemon was started")
		}
		w.Vibe("daemon", "start")
		shell.says("vibe status", "M a.txt", "status 0")
		shell.exit()
	})
}

func TestSandboxedReadOnlyPathsSurviveRestoreAndRebase(t *testing.T) {
	withSandbox(t, sandboxedFiles, func(t *testing.T, w *harness.World) {
		for mount, directory := range map[string]string{"fuse": "ci", "overlay": "link-to-ci"} {
			w.Repo.Commit(map[string]string{"link-to-ci": gittest.Symlink("ci"), "ci/check.sh": "true\n", "LICENSE": "terms\n", "a.txt": mount})
			s := w.Spawn("s")
			for snapshot, script := range map[string]string{
				"below": "echo old >ci/check.sh", "file": "echo old >LICENSE", "directory": "rm -r ci", "link": "rm .git; git init -q .",
			} {
				w.Vibe("snapshot", "s", "before-"+snapshot)
				w.In(s.Dir).Sh(script)
				w.Vibe("snapshot", "s", snapshot)
				w.Vibe("restore", "s", "before-"+snapshot)
			}
			w.Vibe("unmount", "s")
			shell := startViewShell(t, w, "run", "s", "--mount", mount, "--sandbox", "--read-only", directory, "--read-only", "LICENSE")
			stillProtected := func() {
				t.Helper()
				shell.says("for f in ci/check.sh LICENSE .git; do (echo x >>$f) 2>/dev/null && echo wrote $f; done | wc -l", "0\nstatus 0")
			}
			for _, snapshot := range []string{"below", "file", "directory", "link"} {
				shell.says("vibe restore "+snapshot, "which the sandbox has read-only", "status 3")
				if snapshot != "below" {
					w.Fails(3, "would then be writable", "restore", "s", snapshot)
				}
			}
			shell.says("vibe snapshot now && echo new >b.txt && vibe restore now && cat LICENSE ci/check.sh && ! test -e b.txt", "terms\ntrue\nstatus 0")

			w.Repo.Commit(map[string]string{"ci/check.sh": "newer\n"})
			shell.says("vibe rebase", `"ci/check.sh", which the sandbox has read-only`, "status 3")
			w.Vibe("rebase", "s")
			shell.says("cat ci/check.sh", "newer")
			stillProtected()

			shell.says("git rm -q --cached LICENSE && echo LICENSE >.gitignore", "status 0")
			w.Fails(3, `would change "LICENSE"`, "promote", "s")
			w.Fails(3, `would change "LICENSE"`, "merge", "s", "--ignore-running")
			shell.says("rm .gitignore && git reset -q", "status 0")

			w.Repo.Commit(map[string]string{"LICENSE": "newer\n"})
			w.Fails(3, "would then be writable", "rebase", "s")
			stillProtected()
			shell.exit()
			w.Vibe("rebase", "s")
			w.Vibe("close", "--force", "s")
		}
	})
}
