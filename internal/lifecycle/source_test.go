package lifecycle

import (
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/session"
)

func (b *bench) fork(from, id string) {
	b.t.Helper()
	_, err := b.Fork(b.t.Context(), ForkOptions{From: from, ID: id})
	b.must(err)
}

func (b *bench) write(id string, files map[string]string) {
	b.t.Helper()
	s, err := b.Get(b.t.Context(), id)
	b.must(err)
	var edits []session.Edit
	for path, content := range files {
		edits = append(edits, session.Edit{Path: path, Data: strings.NewReader(content)})
	}
	b.must(s.Files.Apply(edits))
}

func (b *bench) snapshot(id, name string) {
	b.t.Helper()
	_, err := b.Snapshot(b.t.Context(), id, name)
	b.must(err)
}

func (b *bench) restore(id, name string) {
	b.t.Helper()
	_, _, err := b.Restore(b.t.Context(), id, name)
	b.must(err)
}

// loseLog collects first, so that only what is referred to can come back.
func (b *bench) loseLog(id string) {
	b.t.Helper()
	if c := b.Collect(b.t.Context(), false); len(c.Warnings) > 0 {
		b.t.Fatal(c.Warnings)
	}
	b.restart(func() { b.must(os.Remove(b.statePath("meta", id, "log"))) })
}

func TestAForkThatLosesItsLogKeepsWhatItInherited(t *testing.T) {
	b := newBench(t)
	want := b.workedSession("parent")
	b.write("parent", map[string]string{"dir/b.txt": "the parent's\n"})
	b.fork("parent", "a")
	b.must(b.Remove(t.Context(), "parent"))
	b.write("a", map[string]string{"dir/b.txt": "its own\n"})
	want["dir/b.txt"], want["gone.txt"] = "its own\n", baseFiles["gone.txt"]
	b.loseLog("a")

	mend := failAt("salvage.reclaim")
	_, err := b.Get(t.Context(), "a")
	mend()
	wantError(t, err, durable.ErrInjected)
	b.restart(nil)
	b.wantFiles("a", want)
	b.repair()
	b.wantSound()
}

func TestALostLogDoesNotUndoLaterCommits(t *testing.T) {
	b := newBench(t)
	b.newSession("parent")
	b.write("parent", map[string]string{"a.txt": "shared\n", "dir/b.txt": "inherited\n"})
	b.fork("parent", "a")
	b.origin.Commit(map[string]string{"a.txt": "shared\n"})
	_, err := b.Rebase(t.Context(), "a", "", "")
	b.must(err)
	b.origin.Commit(map[string]string{"a.txt": "later\n"})
	_, err = b.Rebase(t.Context(), "a", "", "")
	b.must(err)

	b.loseLog("a")
	want := maps.Clone(baseFiles)
	want["a.txt"], want["dir/b.txt"] = "later\n", "inherited\n"
	b.wantFiles("a", want)
}

func TestALostLogKeepsWhatWasRestoredOrOffloaded(t *testing.T) {
	b := newBench(t)
	b.newSession("a")
	want := maps.Clone(baseFiles)
	want["a.txt"] = "saved\n"
	b.write("a", map[string]string{"a.txt": want["a.txt"]})
	b.snapshot("a", "saved")
	b.write("a", map[string]string{"a.txt": "replaced\n"})
	b.restore("a", "saved")
	b.must(b.DeleteSnapshot(t.Context(), "a", "saved"))
	b.loseLog("a")
	b.wantFiles("a", want)

	bulk := map[string]string{".gitignore": "modules/\n"}
	for i := range 1000 {
		bulk[fmt.Sprint("modules/", i)] = fmt.Sprint(i % 3)
	}
	b.write("a", bulk)
	maps.Copy(want, bulk)
	b.snapshot("a", "bulk")
	if fsutil.Exists(b.statePath("sessions/a/modules/0")) {
		t.Fatal("nothing was offloaded")
	}
	b.loseLog("a")
	b.wantFiles("a", want)
}
