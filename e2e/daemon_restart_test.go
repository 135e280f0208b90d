package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/gittest"
)

// daemonBuild is a project whose build creates, appends, renames and deletes,
// all while it holds open a log and a deleted file. It builds again and again
// until $HOME/enough appears, and marks each round in $HOME/rounds.
func daemonBuild() map[string]string {
	files := map[string]string{
		"Makefile": "all: $(patsubst src/%.txt,out/%.o,$(wildcard src/*.txt))\n\tcat $(sort $^) > result\n" +
			"out/%.o: src/%.txt\n\tmkdir -p out && tr a-z A-Z < $< > $@.tmp && echo $< >> $@.tmp && mv $@.tmp $@\n",
		"build.sh": gittest.Executable(`#!/bin/sh -e
echo kept > gone; exec 3< gone 4> log; rm gone
while :; do
	rm -rf out result; make -s -j2; cksum < result >&4
	echo >> "$HOME/rounds"
	test ! -e "$HOME/enough" || break
done
cat <&3; sort -u log; test $(wc -l < log) = $(wc -l < "$HOME/rounds")
`),
	}
	for i := range 4 {
		files[fmt.Sprintf("src/%d.txt", i)] = strings.Repeat(fmt.Sprintln("source", i), 3000)
	}
	return files
}

// kernelResends is the facility of FUSE_NOTIFY_RESEND.
func kernelResends() error {
	var name unix.Utsname
	var major, minor int
	if err := unix.Uname(&name); err != nil {
		return err
	}
	release := unix.ByteSliceToString(name.Release[:])
	if _, err := fmt.Sscanf(release, "%d.%d", &major, &minor); err != nil || major*100+minor < 609 {
		return fmt.Errorf("resending FUSE requests needs Linux 6.9, and this is %s", release)
	}
	return nil
}

func TestABuildLivesThroughKillsAndRestarts(t *testing.T) {
	facility.Need(t, facility.Program("make"))
	harness.EachTransportAlways(t, func(t *testing.T, m harness.Transport) {
		if m == harness.FUSE {
			facility.Need(t, kernelResends)
		}
		w := m.New(t, daemonBuild())
		s := w.Spawn("build")
		// Run would put a deadline on the whole build, which lasts as long as the kills.
		build := w.In(s.Dir).Command("sh", "-c", `./build.sh >"$HOME/output" 2>&1`)
		harness.Must(t, build.Start())
		built := make(chan error, 1)
		go func() { built <- build.Wait() }()

		kills := 3
		if harness.Soak() {
			kills = 100
		}
		for round := range kills + 1 {
			harness.Eventually(t, "the build goes on", func() bool {
				rounds, _ := os.ReadFile(filepath.Join(w.Home, "rounds"))
				return len(rounds) > round || len(built) > 0
			})
			old := w.DaemonPID()
			if round == 1 {
				w.Vibe("daemon", "restart")
			} else {
				harness.Must(t, syscall.Kill(old, syscall.SIGKILL))
			}
			if w.DaemonPID() == old {
				t.Fatalf("process %d still serves", old)
			}
		}
		w.Sh(`touch "$HOME/enough"`)
		harness.Eventually(t, "the build ends", func() bool { return len(built) > 0 })
		got := w.Sh(`cat "$HOME/output"`)
		if err := <-built; err != nil {
			t.Fatalf("the build ended with %v:\n%s", err, got)
		}
		expect(t, "the build's output", got, w.Sh(`rm "$HOME/rounds"; git clone -q . "$HOME/oracle"; cd "$HOME/oracle"; ./build.sh 2>&1`))
	})
}

func TestAFileIsTheSameAfterARestart(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, daemonFiles)
		s := w.Spawn("s")
		s.Write(map[string]string{"new.txt": "new\n"})
		stat := `cd "$1"; stat -c '%n %i %s %y %z' . a.txt dir dir/b.txt new.txt`
		if m == harness.Overlay { // A new overlay has inodes of its own.
			stat = strings.NewReplacer(" %i", "", " %z", "").Replace(stat)
		}
		want := w.Sh(stat, s.Dir)
		w.Vibe("daemon", "stop") // so that no cache of the kernel can answer
		w.Vibe("daemon", "restart")
		if diff := cmp.Diff(want, w.Sh(stat, s.Dir)); diff != "" {
			t.Error(diff)
		}
	})
}

func TestTheNextCommandMendsMountsWhenTheSupervisorDiesToo(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, daemonFiles)
		s := w.Spawn("s")
		s.Write(map[string]string{"work.txt": "hours of it\n"})
		want := s.Files()
		_, leave := stayIn(t, w, s.Dir)
		killDaemon(t, daemonStatus(w))
		if m == harness.Overlay { // It cannot be revoked, and no second one may have its upper layer.
			w.Fails(0, "still in use", "ls")
			leave()
			harness.Eventually(t, "the session is mounted again", func() bool { return daemonMounts(t, s.Dir) > 0 })
		} else {
			w.Vibe("ls")
		}
		if diff := cmp.Diff(want, s.Files()); diff != "" || daemonMounts(t, s.Dir) != 1 {
			t.Errorf("there are %d mounts\n%s", daemonMounts(t, s.Dir), diff)
		}
	})
}

func TestACommandInsideADeadMountMendsIt(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, daemonFiles)
		s := w.Spawn("s")
		s.Write(map[string]string{"work.txt": "hours of it\n"})
		inside := w.In(s.Path("dir")).Interactive("sh", "-c", "echo; read go; vibe status >&2")
		goOn, err := inside.StdinPipe()
		harness.Must(t, err)
		started, err := inside.StdoutPipe()
		harness.Must(t, err)
		var out strings.Builder
		inside.Stderr = &out
		harness.Must(t, inside.Start())
		_, err = started.Read(make([]byte, 1))
		harness.Must(t, err)
		killDaemon(t, daemonStatus(w))
		harness.Must(t, goOn.Close())
		if err := inside.Wait(); err != nil || !strings.Contains(out.String(), "work.txt") {
			t.Errorf("vibe status ended with %v:\n%s", err, &out)
		}
	})
}

func TestAServerWithoutItsSupervisorServesOnAndRestarts(t *testing.T) {
	t.Parallel()
	w := harness.New(t, daemonFiles)
	s := w.Spawn("s")
	harness.Must(t, syscall.Kill(daemonStatus(w).SupervisorPID, syscall.SIGKILL))
	harness.Eventually(t, "the server knows", func() bool { return daemonStatus(w).SupervisorPID == 0 })
	w.Spawn("later").Write(map[string]string{"x": "y"})
	w.Vibe("daemon", "restart")
	if diff := cmp.Diff(daemonFiles, s.Files()); diff != "" || daemonStatus(w).SupervisorPID == 0 {
		t.Errorf("the status is %+v\n%s", daemonStatus(w), diff)
	}
}

func TestNothingCanBeWrittenIntoABareMountPoint(t *testing.T) {
	t.Parallel()
	facility.Need(t, facility.Root)
	w := harness.New(t, daemonFiles)
	s := w.Spawn("s")
	// This is what a reboot leaves.
	killDaemon(t, daemonStatus(w))
	w.Sh(`umount --lazy --no-canonicalize "$1"`, s.Dir)
	if err := os.WriteFile(s.Path("lost.txt"), nil, 0o644); !os.IsPermission(err) {
		t.Errorf("writing there gave %v", err)
	}
	w.Vibe("daemon", "status")
	if diff := cmp.Diff(daemonFiles, s.Files()); diff != "" {
		t.Error(diff)
	}
}

func TestTheSupervisorGivesUpOnAServerThatCannotStart(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, daemonFiles)
		s, status := w.Spawn("s"), daemonStatus(w)
		w.Sh(`cp .vibe/format.json "$HOME"; echo '{"version":9999}' > .vibe/format.json`)
		harness.Must(t, syscall.Kill(status.PID, syscall.SIGKILL))
		awaitDaemonExit(t, status)
		w.Sh(`grep -q 'giving up' .vibe/vibed.log; cp "$HOME/format.json" .vibe/`)
		if n := daemonMounts(t, w.Home); n > 0 {
			t.Fatalf("%d mounts were left to hang", n)
		}
		w.Vibe("ls")
		if diff := cmp.Diff(daemonFiles, s.Files()); diff != "" {
			t.Error(diff)
		}
	})
}

// The guest's /dev/fuse is open to all, and its kernel cannot resend requests.
func TestEverythingWorksForAnOrdinaryUser(t *testing.T) {
	harness.WithKernelNFS(t, func(t *testing.T) {
		w := harness.New(t, daemonFiles)
		w.HandTo(65534) // fusermount3 needs a user that has a name
		dir := w.Vibe("spawn", "s")
		w.In(dir).Sh(`echo work >> a.txt; test "$(git status --porcelain)" = " M a.txt"`)
		w.Sh(`exec 3< "$1/a.txt"; vibe daemon restart; echo more >> "$1/a.txt"; grep -q more <&3`, dir)

		harness.Must(t, syscall.Kill(w.DaemonPID(), syscall.SIGKILL))
		w.Vibe("promote", "s")
		if got := w.Sh(`cmp "$1/a.txt" .vibe/sessions/s/a.txt; git show vibes/s:a.txt`, dir); got != "one\nwork\nmore" {
			t.Errorf("the commit has %q", got)
		}

		killDaemon(t, daemonStatus(w))
		w.Sh(`fusermount3 -uz "$1"; if touch "$1/lost"; then exit 1; fi; vibe ls; test -f "$1/a.txt"`, dir)
		if result := w.In(dir).Run("sh", "-c", "vibe close; exit $?"); result.Status != 3 || !strings.Contains(result.Stderr, "sh (pid") {
			t.Errorf("closing from a shell inside gave %s", result)
		}
		w.Sh(`vibe close s; test ! -e "$1"`, dir)
	})
}

func TestCommandsDoNotNoticeARestart(t *testing.T) {
	t.Parallel()
	w := harness.New(t, daemonFiles)
	w.Spawn("s")
	w.Sh(`(trap 'touch "$HOME/done"' EXIT; for i in 1 2 3; do vibe daemon restart; done) &
		until test -e "$HOME/done"; do vibe status s; done; wait $!`)
}
