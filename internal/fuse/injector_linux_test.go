package fuse

import (
	"fmt"
	"sync/atomic"
	"testing"

	"vibefs/internal/must"
	"vibefs/internal/session"
)

// atFirstStep runs do when the injector is about to hear of its first change.
func (f *fixture) atFirstStep(do func()) {
	var ioctls atomic.Int32
	f.setHook(func(op string) {
		if op == "IOCTL" && ioctls.Add(1) == 2 {
			do()
		}
	})
}

func TestTheNextServerKnowsThatAnUnlinkIsInjected(t *testing.T) {
	f := newFixture(t, someFiles)
	f.put("a", "new\n")
	first, replaced := f.server, make(chan struct{})
	f.atFirstStep(func() {
		go func() {
			defer close(replaced)
			must.Succeed(f, first.Close())
			f.takeCounts()
			f.serve()
		}()
		<-first.Done()
	})
	f.want(`$client inject .; cat a`, "new")
	<-replaced
	if counts := f.takeCounts(); counts["UNLINK"] != 1 {
		t.Errorf("the second server answered %v, want one UNLINK", counts)
	}
}

func TestOthersSeeTheTruthDuringAStepAndMayFollowADeadInjector(t *testing.T) {
	f := newFixture(t, someFiles)
	f.put("a", "new\n")
	f.put("z", "new\n")
	injector, stopped := f.command(`exec $client inject .`), make(chan struct{})
	started, killed := make(chan struct{}), make(chan struct{})
	f.atFirstStep(func() {
		<-started
		close(stopped)
		<-killed
	})
	must.Succeed(t, injector.Start())
	close(started)
	<-stopped
	f.want(`cat a; rm a; test ! -e a; echo again >a; cat a; $client inject .`, "new\nagain")
	must.Succeed(t, injector.Process.Kill())
	close(killed)
	_ = injector.Wait() // it was killed

	f.takeCounts()
	f.want(`$client inject .; cat a z`, "again\nnew")
	if counts := f.takeCounts(); counts["CREATE"] != 1 {
		t.Errorf("the second injector caused %v, want one CREATE", counts)
	}
}

func TestNothingIsInjectedWhereNobodyCanBeWatching(t *testing.T) {
	files := map[string]string{}
	for i := range 50 {
		files[fmt.Sprintf("read/%d", i)], files[fmt.Sprintf("unread/%d", i)] = "old", "old"
	}
	f := newFixture(t, files)
	f.sh(`cat read/*`)
	must.Succeed(t, f.files.Apply([]session.Edit{{Path: "read", Remove: true}}))
	for i := range 50 {
		f.put(fmt.Sprintf("unread/%d", i), "new")
	}
	f.takeCounts()
	f.sh(`$client inject .`)
	if counts := f.takeCounts(); counts["RMDIR"] != 1 || counts["UNLINK"]+counts["CREATE"] != 0 {
		t.Errorf("the injector caused %v, want one RMDIR and nothing for files", counts)
	}
}

func TestManyChangesAreInjectedOnlyIfAProcessMayBeWatching(t *testing.T) {
	const many = 300
	files := map[string]string{}
	for i := range many {
		files[fmt.Sprint(i)] = "old"
	}
	f := newFixture(t, files)
	unlinks := func() int {
		for name := range files {
			f.put(name, "new")
		}
		f.takeCounts()
		f.sh(`$client inject .`)
		return f.takeCounts()["UNLINK"]
	}
	finish := f.begin(`$client watch .`)
	if got := unlinks(); got != many {
		t.Errorf("with a watcher, %d files were unlinked, want %d", got, many)
	}
	finish()
	if got := unlinks(); got != 0 {
		t.Errorf("with no watcher, %d files were unlinked", got)
	}
}
