package e2e

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"vibefs/e2e/harness"
	"vibefs/internal/ipc"
)

// stayIn starts a shell that stays in a directory, whatever becomes of its mount. run has it
// run a script that must succeed, and leave waits for it to exit.
func stayIn(t *testing.T, w *harness.World, dir string) (run func(script string), leave func()) {
	shell := w.In(dir).Interactive("sh", "-e")
	var complaints strings.Builder
	shell.Stderr = &complaints
	in, err := shell.StdinPipe()
	harness.Must(t, err)
	out, err := shell.StdoutPipe()
	harness.Must(t, err)
	harness.Must(t, shell.Start())
	leave = sync.OnceFunc(func() { _, _ = in.Close(), shell.Wait() })
	t.Cleanup(leave)
	lines := bufio.NewReader(out)
	return func(script string) {
		t.Helper()
		_, _ = io.WriteString(in, "{ "+script+"\n} >&2; echo\n") // Reading tells of a failure.
		if _, err := lines.ReadByte(); err != nil {
			leave()
			t.Fatalf("%s: %s", script, &complaints)
		}
	}, leave
}

func TestWritesToAnUnmountedOverlayAreKept(t *testing.T) {
	t.Parallel()
	for name, unmount := range map[string]string{
		"lazy":              `umount --lazy "$1"`,
		"forced":            `vibe unmount s --force`,
		"forced, restarted": `vibe unmount s --force; vibe daemon restart`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := harness.Overlay.New(t, daemonFiles)
			s := w.Spawn("s")
			w.Vibe("snapshot", "s", "clean")
			run, leave := stayIn(t, w, s.Dir)
			w.Sh(unmount, s.Dir)
			for _, command := range []string{"close s", "mount s --mount overlay", "mount s --mount fuse"} {
				w.Fails(3, "still in use", strings.Fields(command)...)
			}

			run(`echo late >>a.txt; mv dir moved`)
			expect(t, "the changes", gitChanges(w, "s"), "M\ta.txt\nD\tdir/b.txt\nA\tmoved/b.txt")
			w.Fails(3, "still in use", "restore", "s", "clean")
			run(`echo last >last`)
			leave()
			w.Fails(3, "last", "close", "s")
			expect(t, "the files", w.On(harness.FUSE).Mounted("mount", "s").Files(),
				map[string]string{"a.txt": "one\nlate\n", "moved/b.txt": daemonFiles["dir/b.txt"], "last": "last\n"})
		})
	}
}

// The overlay has lost its lower layer then, but what is in the upper one can still be written.
func TestWritesToAnOverlayThatOutlivedTheDaemonAreKept(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*testing.T, *harness.World){
		"stopped": func(_ *testing.T, w *harness.World) { w.Vibe("daemon", "stop") },
		"killed":  func(t *testing.T, w *harness.World) { killDaemon(t, daemonStatus(w)) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := harness.Overlay.New(t, daemonFiles)
			s := w.Spawn("s")
			run, leave := stayIn(t, w, s.Dir)
			run(`exec 3>>a.txt; echo before >&3`)
			end(t, w)
			run(`echo between >&3`)
			expect(t, "the changes", gitChanges(w, "s"), "M\ta.txt")
			run(`echo after >&3`)
			leave()
			harness.Eventually(t, "the session is mounted again", func() bool { return daemonMounts(t, s.Dir) == 1 })
			expect(t, "the file", s.Files()["a.txt"], "one\nbefore\nbetween\nafter\n")
		})
	}
}

// repeatUntil calls do again and again, until the returned function is.
func repeatUntil(t *testing.T, do func(round int) error) (stop func()) {
	var stopped atomic.Bool
	var running sync.WaitGroup
	running.Go(func() {
		for round := 0; !stopped.Load(); round++ {
			if err := do(round); err != nil {
				t.Error(err)
				return
			}
		}
	})
	stop = func() {
		stopped.Store(true)
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}

// A walk of the upper layer can miss a file that is renamed from where it has yet to look.
func TestNoCommandMissesAFileThatIsBeingRenamed(t *testing.T) {
	t.Parallel()
	w := harness.Overlay.New(t, map[string]string{"a/keep": "", "z/keep": ""})
	s := w.Spawn("s")
	files := map[string]string{"a/ball": "ball\n"}
	for i := range 200 {
		files[fmt.Sprint("m/", i)] = "between the two\n"
	}
	s.Write(files)
	places := []string{s.Path("a/ball"), s.Path("z/ball")}
	hasBall := func(listing string) bool { return strings.Contains(listing, "/ball") }
	rounds := 3
	if harness.Soak() {
		rounds = 30
	}
	for round := range rounds {
		name, moves := fmt.Sprint("round", round), 0
		// The renames end by themselves, so that a command which waits for that is tested too.
		stop := repeatUntil(t, func(int) error {
			if moves++; moves > 20_000<<(round%3) {
				time.Sleep(time.Millisecond)
				return nil
			}
			slices.Reverse(places)
			return os.Rename(places[1], places[0])
		})
		var snapshot, promote harness.Result
		var commands sync.WaitGroup
		commands.Go(func() { snapshot = w.Try("snapshot", "s", name) })
		commands.Go(func() { promote = w.Try("promote", "s") })
		commands.Wait()
		stop()
		for _, result := range []harness.Result{snapshot, promote} {
			if result.Status != 0 && (result.Status != 3 || !strings.Contains(result.Stderr, "keep renaming")) {
				t.Fatalf("the command neither worked nor refused: %s", result)
			}
		}
		if promote.Status == 0 && !hasBall(w.Repo.Git("ls-tree", "-r", "--name-only", "vibes/s")) {
			t.Fatal("promote missed the file")
		}
		if snapshot.Status == 0 {
			fork := w.On(harness.FUSE).Mounted("fork", "s", name, "--snapshot", name)
			expect(t, "the file in the snapshot", w.In(fork.Dir).Sh(`cat */ball | uniq`), "ball")
			w.Vibe("close", name, "--force")
		}
	}
}

// Nothing can hold writers back on an overlay, so a file that is saved during a restore
// must be in the session afterwards, or in the snapshot that undoes the restore.
func TestARestoreLosesNoFileThatIsSavedMeanwhile(t *testing.T) {
	t.Parallel()
	w := harness.Overlay.New(t, daemonFiles)
	s := w.Spawn("s")
	w.Vibe("snapshot", "s", "clean")
	var saved atomic.Int64
	stop := repeatUntil(t, func(round int) error {
		time.Sleep(5 * time.Millisecond) // This only keeps the files few.
		err := os.WriteFile(s.Path(fmt.Sprint("dir/", round)), fmt.Appendln(nil, "line", round), 0o644)
		saved.Add(1)
		return err
	})
	var undos []string
	for range 3 {
		before := saved.Load()
		harness.Eventually(t, "more files are saved", func() bool { return saved.Load() > before+5 || t.Failed() })
		undos = append(undos, harness.JSON[ipc.Restored](w, "restore", "s", "clean").Undo)
	}
	stop()
	dirs := []string{s.Dir}
	for _, undo := range undos {
		dirs = append(dirs, w.On(harness.FUSE).Mounted("fork", "s", undo, "--snapshot", undo).Dir)
	}
	expect(t, "the lines that are found", w.Sh(`grep -rh ^line "$@" | sort -u | wc -l`, dirs...), fmt.Sprint(saved.Load()))
}
