package queue

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"vibefs/internal/durable"
	"vibefs/internal/layout"
	"vibefs/internal/must"
	"vibefs/internal/statedir"
)

type plan struct{ Step int }

func failAt(name string) (restore func()) {
	return durable.Intercept(func(step string) error {
		if step == name {
			return durable.ErrInjected
		}
		return nil
	})
}

// wantOperations holds the queue in memory, and the one on disk, to want.
func wantOperations(t *testing.T, q *Queue, want ...Entry) {
	t.Helper()
	if got := q.Operations(); !slices.Equal(got, want) {
		t.Errorf("the queue has %v, want %v", got, want)
	}
	if got := must.Get(Open(q.dir))(t).Operations(); !slices.Equal(got, want) {
		t.Errorf("the disk has %v, want %v", got, want)
	}
}

func TestEntriesAndPlansOutliveARestartInOrder(t *testing.T) {
	q := must.Get(Open(t.TempDir()))(t)
	first := must.Get(q.Add("rebase", "v1.2", []byte(`{"Step":7}`)))(t)
	done := must.Get(q.Add("spawn", "b", nil))(t)
	must.Get(q.Add(pushKind, "v1.2", nil))(t)
	last := must.Get(q.Add("close", "v1.2", nil))(t)
	must.Succeed(t, q.RemoveUnsynced(done))

	q = must.Get(Open(q.dir))(t)
	next := must.Get(q.Add("fork", "c", nil))(t)
	wantOperations(t, q, first, last, next)
	if got := q.OperationsOf("v1.2"); !slices.Equal(got, []Entry{first, last}) {
		t.Errorf("the session has %v", got)
	}
	var p plan
	if found := must.Get(q.Read(first, &p))(t); !found || p.Step != 7 {
		t.Errorf("read %+v, %v", p, found)
	}
	if must.Get(q.Read(last, &p))(t) {
		t.Error("an entry without a plan has one")
	}
}

func TestOpenReadsStoredNamesAndDeletesOnlyTemporaryFiles(t *testing.T) {
	dir := t.TempDir()
	kept := []string{"000000000012.promote.a", "notes.txt"}
	for _, name := range kept {
		must.Succeed(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	must.Get(durable.WriteTemp(filepath.Join(dir, "000000000013.rebase.a"), []byte("{"), 0o600))(t)

	wantOperations(t, must.Get(Open(dir))(t), Entry{12, "promote", "a"})
	if left := must.Get(os.ReadDir(dir))(t); len(left) != len(kept) {
		t.Errorf("the directory holds %v, want %v", left, kept)
	}
}

func TestAFailedStepLeavesTheQueueAsItWas(t *testing.T) {
	q := must.Get(Open(t.TempDir()))(t)
	restore := failAt("rebase.enqueue")
	_, err := q.Add("rebase", "a", []byte("{}"))
	if restore(); !errors.Is(err, durable.ErrInjected) {
		t.Fatalf("add: %v", err)
	}
	wantOperations(t, q)

	e := must.Get(q.Add("rebase", "a", []byte("{}")))(t)
	restore = failAt("rebase.dequeue")
	err = q.Remove(e)
	if restore(); !errors.Is(err, durable.ErrInjected) {
		t.Fatalf("remove: %v", err)
	}
	wantOperations(t, q, e)

	must.Succeed(t, q.Remove(e))
	wantOperations(t, q)
}

func TestADamagedPlanIsKeptInQuarantine(t *testing.T) {
	l := layout.New(t.TempDir())
	must.Succeed(t, os.MkdirAll(l.Queue(), 0o700))
	q := must.Get(Open(l.Queue()))(t)
	e := must.Get(q.Add("promote", "a", []byte("{torn")))(t)
	if _, err := q.Read(e, new(plan)); !errors.Is(err, statedir.ErrMalformed) {
		t.Fatalf("read: %v", err)
	}
	must.Succeed(t, q.Quarantine(l, e))
	wantOperations(t, q)
	kept := must.Get(filepath.Glob(filepath.Join(l.Quarantine(), "*")))(t)
	if len(kept) != 1 || string(must.Get(os.ReadFile(kept[0]))(t)) != "{torn" {
		t.Errorf("the quarantine holds %v", kept)
	}
}

func TestConcurrentAddsEndUpInOneOrder(t *testing.T) {
	const sessions = 16
	q := must.Get(Open(t.TempDir()))(t)
	var adders sync.WaitGroup
	for i := range sessions {
		adders.Go(func() {
			id := fmt.Sprint("s", i)
			done, err := q.Add("spawn", id, nil)
			_, nextErr := q.Add("close", id, nil)
			if err := errors.Join(err, nextErr, q.Remove(done)); err != nil {
				t.Error(err)
			}
		})
	}
	adders.Wait()
	if left := q.Operations(); len(left) != sessions {
		t.Errorf("%d entries are left, want %d", len(left), sessions)
	}
	wantOperations(t, q, q.Operations()...)
}
