package e2e

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/must"
)

var inotifyEvents = map[uint32]string{
	unix.IN_CREATE: "CREATE", unix.IN_DELETE: "DELETE", unix.IN_MODIFY: "MODIFY", unix.IN_CLOSE_WRITE: "CLOSE_WRITE",
	unix.IN_ATTRIB: "ATTRIB", unix.IN_DELETE_SELF: "DELETE_SELF", unix.IN_MOVED_FROM: "MOVED_FROM", unix.IN_MOVED_TO: "MOVED_TO",
}

// watchPaths watches paths below top, and returns a function that lists the events so far,
// each once. The kernel queues an event before the call that caused it returns.
func watchPaths(t *testing.T, top string, paths ...string) (events func() string) {
	fd := must.Get(unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC))(t)
	t.Cleanup(func() { harness.Must(t, unix.Close(fd)) })
	var mask uint32
	for bit := range inotifyEvents {
		mask |= bit
	}
	watched := map[int32]string{}
	for _, path := range paths {
		watched[int32(must.Get(unix.InotifyAddWatch(fd, filepath.Join(top, path), mask))(t))] = path
	}
	return func() string {
		buffer := make([]byte, 4<<20)
		n, err := unix.Read(fd, buffer)
		if errors.Is(err, unix.EAGAIN) {
			return ""
		}
		harness.Must(t, err)
		var lines []string
		for rest := bytes.NewBuffer(buffer[:n]); rest.Len() > 0; {
			var event unix.InotifyEvent
			harness.Must(t, binary.Read(rest, binary.NativeEndian, &event))
			name := string(bytes.TrimRight(rest.Next(int(event.Len)), "\x00"))
			if name != "" && event.Mask&unix.IN_ISDIR != 0 {
				name += "/"
			}
			if kind := inotifyEvents[event.Mask&^unix.IN_ISDIR]; kind != "" {
				lines = append(lines, strings.TrimSpace(watched[event.Wd]+": "+kind+" "+name))
			}
		}
		slices.Sort(lines)
		return strings.Join(slices.Compact(lines), "\n")
	}
}

// watchTree watches every file and directory, as chokidar does.
func watchTree(t *testing.T, top string) (events func() string) {
	var paths []string
	harness.Must(t, fs.WalkDir(os.DirFS(top), ".", func(path string, _ fs.DirEntry, err error) error {
		paths = append(paths, path)
		return err
	}))
	return watchPaths(t, top, paths...)
}

var watchedFiles = map[string]string{
	"same": "1", "edited": "1", "deleted": "1", "to-dir": "1", "to-file/a": "1",
	"src/same": "1", "src/edited": "1", "gone/a": "1", "gone/deep/er/b": "1",
}

const watchedChange = `echo 2 | tee edited src/edited src/new >new; rm -r deleted gone to-dir to-file
	mkdir -p to-dir fresh/deep; echo 2 | tee to-dir/a fresh/deep/a >to-file`

func TestWatchersHearWhatTheyWouldOfACheckout(t *testing.T) {
	t.Parallel()
	w := harness.New(t, watchedFiles)
	worktree := filepath.Join(t.TempDir(), "worktree")
	w.Sh(`git worktree add -q --detach "$1"`, worktree)
	s := w.Spawn("s")
	w.Vibe("snapshot", "s", "first")
	w.Sh(watchedChange + `; git add -A; git commit -qm Change`)

	for _, step := range []struct{ vibe, revision string }{{"rebase s", "main"}, {"restore s first", "main~"}} {
		inWorktree, inSession := watchTree(t, worktree), watchTree(t, s.Dir)
		w.In(worktree).Sh(`git checkout -q --detach "$1"`, step.revision)
		w.Vibe(strings.Fields(step.vibe)...)
		want := inWorktree()
		if !strings.Contains(want, "src/edited: DELETE_SELF") {
			t.Fatalf("the worktree had only:\n%s", want)
		}
		expect(t, "the events of "+step.vibe, inSession(), want)
		expect(t, "the differences", w.Sh(`diff -r -x .git "$1" "$2"; git -C "$2" status --porcelain`, worktree, s.Dir), "")
		w.Vibe("status", "s")
		expect(t, "the events of a later command", inSession(), "")
	}
}

func TestAWatchOnOneFileHearsThatItsDirectoryWent(t *testing.T) {
	t.Parallel()
	w := harness.New(t, watchedFiles)
	s := w.Spawn("s")
	w.Vibe("snapshot", "s", "first")
	w.In(s.Dir).Sh(`mkdir -p a/b/c; touch a/b/c/file a/b/other`)
	events := watchPaths(t, s.Dir, "a/b/c/file")
	w.Vibe("restore", "s", "first")
	expect(t, "the events", events(), "a/b/c/file: ATTRIB\na/b/c/file: DELETE_SELF")
}

func TestWatchersHearOfAScanWhichLeavesTheTimesAlone(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		if m == harness.Overlay {
			t.Skip("overlayfs forbids the edits beneath a mount that a scan takes in")
		}
		w := m.New(t, watchedFiles)
		s := w.Spawn("s")
		w.In(s.Dir).Sh(`echo 2 | tee src/edited src/moved >src/doomed`)
		w.Vibe("status", "s")
		events := watchPaths(t, s.Dir, "src", "src/edited")
		w.In(w.StatePath("sessions", "s", "src")).Sh(`echo 3 | tee -a edited >new; rm doomed; mv moved there; touch -d @1000000000 edited new there`)
		w.Vibe("scan", "s")
		want := `src/edited: CLOSE_WRITE
src/edited: MODIFY
src: CLOSE_WRITE edited
src: CLOSE_WRITE new
src: CLOSE_WRITE there
src: CREATE new
src: CREATE there
src: DELETE doomed
src: DELETE moved
src: MODIFY edited
src: MODIFY new
src: MODIFY there`
		if m == harness.NFS {
			lines := slices.DeleteFunc(strings.Split(want, "\n"), func(line string) bool {
				return strings.Contains(line, "CREATE") || strings.Contains(line, "DELETE")
			})
			want = strings.Join(slices.Sorted(slices.Values(append(lines, "src: MODIFY"))), "\n")
		}
		expect(t, "the events", events(), want)
		expect(t, "the files", w.In(s.Dir).Sh(`cd src; stat -c '%Y %h' edited new there | uniq; cat edited new there; ls | xargs`),
			"1000000000 1\n2\n3\n3\n2\nedited new same there")
	})
}

func TestWatchersHearOfARestore(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, watchedFiles)
		s := w.Spawn("s")
		w.In(s.Dir).Sh(`vibe snapshot first; cd src; echo 2 | tee edited >new; rm same`)
		events := watchPaths(t, s.Dir, "src")
		w.Vibe("restore", "s", "first")
		if m == harness.Overlay { // Files are swapped in from the staging directory.
			expect(t, "the events", events(), "src: MOVED_FROM edited\nsrc: MOVED_FROM new\nsrc: MOVED_TO edited\nsrc: MOVED_TO same")
			return
		}
		want := "CREATE edited\nsrc: CREATE same\nsrc: DELETE edited\nsrc: DELETE new"
		if m == harness.NFS {
			want = "MODIFY"
		}
		expect(t, "the events", events(), "src: CLOSE_WRITE edited\nsrc: CLOSE_WRITE same\nsrc: "+want+"\nsrc: MODIFY edited\nsrc: MODIFY same")
	})
}

func TestWatchersHearOfMoreChangesThanTheRingHolds(t *testing.T) {
	t.Parallel()
	w := harness.New(t, map[string]string{"first/a": "1", "last/a": "1"})
	s := w.Spawn("s")
	var tree strings.Builder
	blob := w.Repo.Git("rev-parse", "HEAD:first/a")
	for i := range 9000 {
		fmt.Fprintf(&tree, "100644 %s\tfirst/%d\n", blob, i)
	}
	w.Repo.Write(map[string]string{"entries": tree.String(), "last/a": "2"})
	w.Sh(`git update-index --index-info <entries; git add last; git commit -qm Many`)
	events := watchPaths(t, s.Dir, "last")
	w.Vibe("rebase", "s")
	expect(t, "the events", events(), "last: CLOSE_WRITE a\nlast: CREATE a\nlast: DELETE a\nlast: MODIFY a")
}

// The events come from unlinks and creates that must never be carried out, whoever dies when.
func TestKillingEitherSideWhileWatchersAreToldChangesNoFile(t *testing.T) {
	t.Parallel()
	facility.Need(t, kernelResends)
	files := map[string]string{}
	for i := range 200 {
		files[fmt.Sprintf("src/%d", i)] = "first\n"
	}
	w := harness.New(t, files)
	s := w.Spawn("s")
	w.Vibe("snapshot", "s", "first")
	w.In(s.Dir).Sh(`for file in src/*; do echo second >$file; done`)
	w.Vibe("snapshot", "s", "second")
	for round := range 4 {
		name := []string{"first", "second"}[round%2]
		watch := must.Get(unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC))(t)
		events := os.NewFile(uintptr(watch), "inotify")
		defer events.Close()
		must.Get(unix.InotifyAddWatch(watch, filepath.Join(s.Dir, "src"), unix.IN_DELETE))(t)
		restore := w.Command("vibe", "restore", "s", name)
		daemon := w.DaemonPID()
		harness.Must(t, restore.Start())
		// Polling would let the injection finish first.
		harness.Must(t, events.SetReadDeadline(time.Now().Add(time.Minute)))
		must.Get(events.Read(make([]byte, 4096)))(t)
		if round < 2 {
			harness.Must(t, unix.Kill(daemon, unix.SIGKILL))
		} else {
			_ = restore.Process.Kill() // it may have finished
		}
		_ = restore.Wait()
		w.Vibe("status", "s") // This raises the events that a killed command left.
		expect(t, "the files", w.In(s.Dir).Sh(`cat src/* | uniq -c | xargs`), "200 "+name)
		expect(t, "the changes since "+name, w.Vibe("diff", "s", "--from", name), "")
	}
}
