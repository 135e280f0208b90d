package overlay_test

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"vibefs/internal/durable"
	"vibefs/internal/must"
	"vibefs/internal/overlay"
	"vibefs/internal/overlay/kernel"
	"vibefs/internal/session"
)

// atStep calls do when the named step is reached, and fails the step with its result.
func atStep(step string, do func() error) (restore func()) {
	return durable.Intercept(func(reached string) error {
		if reached == step {
			return do()
		}
		return nil
	})
}

func TestARestoreKeepsWhatIsWrittenAfterItsFold(t *testing.T) {
	f := newFixture(t)
	saved := must.Get(f.Capture())(t)
	for _, name := range []string{"a", "c/a", "new/file", "gone"} {
		f.write(name, "edited")
	}
	must.Succeed(t, os.Remove(f.at("d/a")))
	defer atStep("overlay.write", func() error {
		for _, name := range []string{"a", "new/file", "d/a"} {
			f.write(name, "newer work")
		}
		return nil
	})()
	must.Succeed(t, f.restore(saved))

	for name, want := range map[string]string{
		"a": "top a\n", "a.outside-1": "newer work", "d/a": "in d\n", "d/a.outside-1": "newer work", "new/file": "newer work", "c/a": "in c\n",
	} {
		same(t, name, f.read(name), want)
	}
	same(t, "what was reported", f.kept, []overlay.Kept{
		{Path: "new/file"}, {Path: "new"},
		{Path: "a", Beside: "a.outside-1", NewerBeside: true}, {Path: "d/a", Beside: "d/a.outside-1", NewerBeside: true},
	})
	same(t, "the session", f.held(), f.shown())
	if _, err := f.Stat("gone"); err == nil {
		t.Error("a file that nobody wrote meanwhile stays")
	}
}

func TestAnInterruptedRestoreIsFinishedButNotOverNewerWork(t *testing.T) {
	for _, unmounted := range []bool{false, true} {
		f := newFixture(t)
		saved := must.Get(f.Capture())(t)
		f.write("a", "edited")
		f.write("b", "edited")
		mend := atStep("overlay.write", func() error { return durable.ErrInjected })
		if err := f.restore(saved); !errors.Is(err, durable.ErrInjected) {
			t.Fatalf("the restore ended with %v", err)
		}
		mend()
		f.write("a", "newer work")
		if f.reopen(); unmounted {
			must.Succeed(t, errors.Join(kernel.Unmount(f.point), f.Unlayer()))
		}
		must.Succeed(t, f.FoldNow())
		held := f.held()
		same(t, "the files", []string{held["a"].Content, held["a.outside-1"].Content, held["b"].Content}, []string{"newer work", "top a\n", "top b\n"})
	}
}

func TestAWriteFollowsNoLink(t *testing.T) {
	f, outside := newFixture(t), t.TempDir()
	saved := must.Get(f.Capture())(t)
	f.write("d/a", "edited")
	defer atStep("overlay.write", func() error { return errors.Join(os.RemoveAll(f.at("d")), os.Symlink(outside, f.at("d"))) })()
	if err := f.restore(saved); !errors.Is(err, syscall.ENOTDIR) {
		t.Errorf("the restore ended with %v", err)
	}
	same(t, "the entries outside", len(must.Get(os.ReadDir(outside))(t)), 0)
	same(t, "the session", f.held(), f.shown())
}

func TestAnOverlayThatIsOnlyDetachedKeepsItsSession(t *testing.T) {
	f := newFixture(t)
	dir := must.Get(os.OpenRoot(f.point))(t)
	defer dir.Close()
	must.Succeed(t, kernel.Detach(f.point))
	must.Succeed(t, dir.WriteFile("late", []byte("work"), 0o644))
	for _, err := range []error{f.Unlayer(), f.Layer(session.LayerOptions{}), f.Apply([]session.Edit{{Path: "a", Remove: true}})} {
		if !errors.Is(err, session.ErrOverlayInUse) {
			t.Errorf("with the overlay in use: %v", err)
		}
	}
	same(t, "a client's change", f.Unlink(session.Call{}, session.Root, "a"), syscall.EROFS)
	must.Succeed(t, errors.Join(dir.Close(), f.Unlayer()))
	same(t, "the late write", f.held()["late"].Content, "work")
	same(t, "a client's change", f.Unlink(session.Call{}, session.Root, "a"), 0)
}

func TestASnapshotMissesNoFileThatIsBeingMoved(t *testing.T) {
	f := newFixture(t)
	const dirs = 40
	place := func(i int) string { return filepath.Join("moves", strconv.Itoa(i%dirs), "file") }
	for i := range dirs {
		must.Succeed(t, os.MkdirAll(filepath.Dir(f.at(place(i))), 0o755))
	}
	f.write(place(0), "work")
	moves := 0
	for range 15 {
		var mover sync.WaitGroup
		var failed atomic.Bool
		mover.Go(func() {
			for end := moves + 300; moves < end; moves++ {
				failed.CompareAndSwap(false, os.Rename(f.at(place(moves)), f.at(place(moves+1))) != nil)
			}
		})
		manifest, err := f.Capture()
		mover.Wait()
		must.Succeed(t, err)
		same(t, "a move failed", failed.Load(), false)
		snapshot := &fixture{t: t, FS: must.Get(session.OpenSnapshot(f.config, manifest))(t)}
		var found []string
		for name, file := range snapshot.held() {
			if strings.HasSuffix(name, "/file") {
				found = append(found, file.Content)
			}
		}
		same(t, "the moving file", found, []string{"work"})
	}
}

func TestAFoldLeavesOutALargeDirectoryOnlyWhileItMay(t *testing.T) {
	f, ignored := newFixture(t), true
	f.config.SkipInFold = func() func(string) bool {
		return func(dir string) bool { return ignored && strings.HasPrefix(dir, "build") }
	}
	f.reopen()
	for i := range 1100 {
		f.write("build/"+strconv.Itoa(i%7)+"/"+strconv.Itoa(i), "")
	}
	f.write("build-small/file", "small")
	must.Get(f.Scan(session.Quick))(t)
	held := f.held()
	same(t, "the small directory's file", held["build-small/file"].Content, "small")
	same(t, "the large directory's entries", len(must.Get(f.Entries(must.Get(f.Stat("build"))(t).ID))(t)), 0)

	must.Get(f.Capture())(t)
	same(t, "the session after a snapshot", f.held(), f.shown())
	f.write("build/0/late", "work")
	must.Succeed(t, f.FoldNow())
	ignored = false
	must.Succeed(t, f.FoldNow())
	same(t, "the session, once nothing is ignored", f.held(), f.shown())
}

func TestAnotherFileAtAPathGetsAnotherID(t *testing.T) {
	f := newFixture(t)
	f.write("one/file", "1")
	f.write("two/file", "2")
	must.Succeed(t, f.Fold())
	before := must.Get(f.Stat("one/file"))(t).ID
	must.Succeed(t, errors.Join(os.RemoveAll(f.at("one")), os.Rename(f.at("two"), f.at("one")), f.Fold()))
	if after := must.Get(f.Stat("one/file"))(t).ID; after == before {
		t.Errorf("both files have the id %d", after)
	}
}
