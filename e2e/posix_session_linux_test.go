package e2e

import (
	"bytes"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/sys/unix"

	"vibefs/e2e/harness"
	"vibefs/internal/ipc"
)

// The tests here are about a session as a whole, so each has its own.

// posixStats describes every node of a tree, as far as a restart must keep it.
func posixStats(t *testing.T, m harness.Transport, dir string) map[string]unix.Stat_t {
	stats := map[string]unix.Stat_t{}
	harness.Must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		var stat unix.Stat_t
		if err == nil {
			err = unix.Lstat(path, &stat)
		}
		stat.Dev, stat.Blocks = 0, 0
		if m == harness.Overlay && stat.Mode&unix.S_IFMT == unix.S_IFDIR {
			stat.Nlink = 0 // It tells which layers have the directory.
		}
		stats[path] = stat
		return err
	}))
	return stats
}

func TestPOSIXAttributesOutliveTheDaemon(t *testing.T) {
	harness.EachTransportAlways(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, posixFiles)
		s := w.Spawn("keep")
		w.In(s.Dir).Sh(`echo more >>clean; echo new >a/new; ln other a/second; mv full moved; chmod 600 script
			mkfifo fifo; ln -s nowhere dangling; touch -d 2001-02-03T04:05:06.7 a/b/deep`)
		before := posixStats(t, m, s.Dir)
		// After a stop the session is mounted anew, so no answer can come from the kernel's cache.
		// An overlay moves atimes as a disk does, and a new one has inodes of its own.
		mayDiffer := [][]string{nil, nil}
		if m == harness.Overlay {
			mayDiffer = [][]string{{"Atim"}, {"Atim", "Ino", "Ctim", "Blksize"}}
		}
		for i, restart := range []string{"vibe daemon restart", "vibe daemon stop; vibe daemon start"} {
			w.Sh(restart)
			if diff := cmp.Diff(before, posixStats(t, m, s.Dir), cmpopts.IgnoreFields(unix.Stat_t{}, mayDiffer[i]...)); diff != "" {
				t.Errorf("after %s (-before +after):\n%s", restart, diff)
			}
		}
	})
}

// Git writes its objects so, and a daemon that is not root cannot just ignore the mode.
func writeToReadOnlyNewFile(t *testing.T, w *harness.World) {
	const script = `object=$1/object
		(umask 222; { echo first; sync "$object"; echo second; } >"$object")
		stat -c %a "$object"; chmod 0 "$object"
		vibe daemon stop >/dev/null; vibe daemon start >/dev/null
		chmod 444 "$object"; cat "$object"`
	expect(t, "the mode and content", w.Sh(script, w.Spawn("objects").Dir), "444\nfirst\nsecond")
}

func TestPOSIXWriteToReadOnlyNewFile(t *testing.T) {
	harness.EachTransportAlways(t, func(t *testing.T, m harness.Transport) { writeToReadOnlyNewFile(t, m.New(t, posixFiles)) })
}

func TestPOSIXWriteToReadOnlyNewFileAsAnOrdinaryUser(t *testing.T) {
	harness.WithKernelNFS(t, func(t *testing.T) { // where /dev/fuse is open to everyone
		w := harness.New(t, posixFiles)
		w.HandTo(65534)
		writeToReadOnlyNewFile(t, w)
	})
}

func TestPOSIXMappedPagesArePromoted(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, m harness.Transport) {
		const size = 8 << 20
		w := m.New(t, map[string]string{"data": strings.Repeat(".", size)})
		s := w.Spawn("mapped")
		mapped := posixMap(posixDir{t, w, s.Dir}, "data", size)
		// Every other page, so that each takes a request of its own.
		for i := 0; i < size; i += 2 * os.Getpagesize() {
			mapped[i] = '!'
		}
		w.Vibe("promote", "mapped")
		if got := w.Repo.Git("show", "refs/vibes/mapped:data"); got != string(mapped) {
			t.Errorf("the commit has %d of %d changed pages", strings.Count(got, "!"), bytes.Count(mapped, []byte("!")))
		}
	})
}

func TestPOSIXLargeBlobInAnyOrder(t *testing.T) {
	harness.EachTransportAlways(t, func(t *testing.T, m harness.Transport) {
		const piece = 128 << 10
		const huge = 500 << 20
		size := 20 << 20
		if harness.Soak() && m == harness.FUSE { // The guest keeps its files in 2 GB of memory.
			size = huge
		}
		content := make([]byte, size)
		for i := range content {
			content[i] = byte(i>>17) ^ byte(i)
		}
		w := m.New(t, map[string]string{"large": string(content)})
		read := func(id string, pieces []int) {
			file, got := posixDir{t, w, w.Spawn(id).Dir}.open("large", os.O_RDONLY), make([]byte, piece)
			for _, n := range pieces {
				if _, err := file.ReadAt(got, int64(n*piece)); err != nil || !bytes.Equal(got, content[n*piece:][:piece]) {
					t.Fatalf("%s: piece %d is wrong (%v)", id, n, err)
				}
			}
			harness.Must(t, file.Close())
		}
		shuffled := rand.New(rand.NewPCG(1, 2)).Perm(size / piece)
		read("in-order", slices.Sorted(slices.Values(shuffled)))
		w.Vibe("daemon", "stop") // so that the blob has to be unpacked again
		read("shuffled", shuffled)
		if m == harness.FUSE { // Where the blob lies makes no difference to a transport.
			w.Sh("vibe daemon stop; git repack -adq")
			read("packed", shuffled)
		}
		if size < huge {
			return // a smaller blob would fit any bound
		}
		if used := harness.JSON[ipc.DaemonStatus](w, "daemon", "status").Memory.AnonymousBytes; used > 256<<20 {
			t.Errorf("the daemon took %d MiB to read %d MiB", used>>20, size>>20)
		}
	})
}

func TestPOSIXLinkInSessionDirectoryIsNotFollowed(t *testing.T) {
	harness.EachTransportAlways(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, posixFiles)
		w.SkipCheck()
		s, outside := w.Spawn("linked"), t.TempDir()
		s.Write(map[string]string{"a/b/deep": "inside\n"})
		w.Sh(`echo private >"$1/deep"; rm -r "$2"; ln -s "$1" "$2"`, outside, w.StatePath("sessions", "linked", "a", "b"))

		// Each of these may fail, or may find a file of the session's.
		seen := w.In(s.Path("a/b")).Run("sh", "-c", `dd if=deep iflag=direct bs=4k; echo x >>deep; echo x >new; chmod 0 deep; rm -f deep`)
		if strings.Contains(seen.Stdout, "private") {
			t.Error("the daemon read through the link")
		}
		if got := w.In(outside).Sh(`ls; cat deep; test "$(stat -c %a deep)" != 0`); got != "deep\nprivate" {
			t.Errorf("outside there is now %q", got)
		}
	})
}
