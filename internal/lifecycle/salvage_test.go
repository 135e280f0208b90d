package lifecycle

import (
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/must"
	"vibefs/internal/session"
)

func (f *fixture) fork(from, id string) {
	f.t.Helper()
	_, err := f.Fork(f.t.Context(), ForkOptions{From: from, ID: id})
	must.Succeed(f.t, err)
}

func (f *fixture) write(id string, files map[string]string) {
	f.t.Helper()
	s, err := f.Get(f.t.Context(), id)
	must.Succeed(f.t, err)
	var edits []session.Edit
	for path, content := range files {
		edits = append(edits, session.Edit{Path: path, Data: strings.NewReader(content)})
	}
	must.Succeed(f.t, s.Files.Apply(edits))
}

func (f *fixture) snapshot(id, name string) {
	f.t.Helper()
	_, err := f.Snapshot(f.t.Context(), id, name)
	must.Succeed(f.t, err)
}

func (f *fixture) restore(id, name string) {
	f.t.Helper()
	_, _, err := f.Restore(f.t.Context(), id, name)
	must.Succeed(f.t, err)
}

// loseJournal collects first, so that only what is referred to can come back.
func (f *fixture) loseJournal(id string) {
	f.t.Helper()
	if c := f.GC(f.t.Context(), false); len(c.Warnings) > 0 {
		f.t.Fatal(c.Warnings)
	}
	f.restart(func() { must.Succeed(f.t, os.Remove(f.statePath("meta", id, "log"))) })
}

func TestAForkThatLosesItsJournalKeepsWhatItInherited(t *testing.T) {
	f := newFixture(t)
	want := f.workedSession("parent")
	f.write("parent", map[string]string{"dir/b.txt": "the parent's\n"})
	f.fork("parent", "a")
	must.Succeed(t, f.Remove(t.Context(), "parent"))
	f.write("a", map[string]string{"dir/b.txt": "its own\n"})
	want["dir/b.txt"], want["gone.txt"] = "its own\n", baseFiles["gone.txt"]
	f.loseJournal("a")

	mend := failAt("salvage.reclaim")
	_, err := f.Get(t.Context(), "a")
	mend()
	wantError(t, err, durable.ErrInjected)
	f.restart(nil)
	f.wantFiles("a", want)
	f.repair()
	f.wantNoProblems()
}

func TestALostJournalDoesNotUndoLaterCommits(t *testing.T) {
	f := newFixture(t)
	f.newSession("parent")
	f.write("parent", map[string]string{"a.txt": "shared\n", "dir/b.txt": "inherited\n"})
	f.fork("parent", "a")
	f.origin.Commit(map[string]string{"a.txt": "shared\n"})
	_, err := f.Rebase(t.Context(), "a", "", "")
	must.Succeed(t, err)
	f.origin.Commit(map[string]string{"a.txt": "later\n"})
	_, err = f.Rebase(t.Context(), "a", "", "")
	must.Succeed(t, err)

	f.loseJournal("a")
	want := maps.Clone(baseFiles)
	want["a.txt"], want["dir/b.txt"] = "later\n", "inherited\n"
	f.wantFiles("a", want)
}

func TestALostJournalKeepsWhatWasRestoredOrMovedToTheStore(t *testing.T) {
	f := newFixture(t)
	f.newSession("a")
	want := maps.Clone(baseFiles)
	want["a.txt"] = "saved\n"
	f.write("a", map[string]string{"a.txt": want["a.txt"]})
	f.snapshot("a", "saved")
	f.write("a", map[string]string{"a.txt": "replaced\n"})
	f.restore("a", "saved")
	must.Succeed(t, f.DeleteSnapshot(t.Context(), "a", "saved"))
	f.loseJournal("a")
	f.wantFiles("a", want)

	bulk := map[string]string{".gitignore": "modules/\n"}
	for i := range 1000 {
		bulk[fmt.Sprint("modules/", i)] = fmt.Sprint(i % 3)
	}
	f.write("a", bulk)
	maps.Copy(want, bulk)
	f.snapshot("a", "bulk")
	if fsutil.Exists(f.statePath("sessions/a/modules/0")) {
		t.Fatal("nothing was moved to the store")
	}
	f.loseJournal("a")
	f.wantFiles("a", want)
}
