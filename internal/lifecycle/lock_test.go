package lifecycle

import (
	"context"
	"errors"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"vibefs/internal/must"
	"vibefs/internal/session"
)

func wantEmptyTable(t *testing.T, m *Manager) {
	t.Helper()
	if len(m.table.entries) > 0 {
		t.Errorf("entries remain: %v", m.table.entries)
	}
}

// The id has no session, so its entry comes and goes all the time. A lock that
// was on an entry which has left the table would let a second holder in.
func TestEachLockExcludesWhileItsEntryComesAndGoes(t *testing.T) {
	const workers, rounds = 4, 500
	m := new(Manager)
	var all sync.WaitGroup
	for name, lock := range map[string]func(id string) func(){
		"service":   m.LockService,
		"exclusive": m.LockExclusive,
		"operation": checkView{m}.Lock,
	} {
		var holders atomic.Int32
		for range workers {
			all.Go(func() {
				for range rounds {
					unlock := lock("a")
					if holders.Add(1) != 1 {
						t.Errorf("two hold the %s lock", name)
					}
					runtime.Gosched()
					holders.Add(-1)
					unlock()
					runtime.Gosched()
				}
			})
		}
		all.Wait()
	}
	wantEmptyTable(t, m)
}

func TestALockIsForOneIDAndOnePurpose(t *testing.T) {
	m := new(Manager)
	unlocks := []func(){m.LockService("a"), m.LockShared("a"), m.LockShared("a"), m.LockExclusive("b")}
	if _, ok := m.TryLockService("a"); ok {
		t.Error("the service lock was given twice")
	}
	unlock, ok := m.TryLockService("b")
	if !ok {
		t.Fatal("another id's service lock was refused")
	}
	if len(m.Records()) > 0 {
		t.Error("a locked id counts as a session")
	}
	for _, unlock := range append(unlocks, unlock) {
		unlock()
	}
	wantEmptyTable(t, m)
}

func TestALockOutlivesARemoveAndASpawn(t *testing.T) {
	f := newFixture(t)
	f.newSession("a")
	unlock := f.LockService("a")
	defer unlock()
	must.Succeed(t, f.Remove(t.Context(), "a"))
	f.newSession("a")
	if _, ok := f.TryLockService("a"); ok {
		t.Error("the new session has a service lock of its own")
	}
}

func TestARemoveEndsItsFollowersAndDoesNotWaitForThem(t *testing.T) {
	f := newFixture(t)
	f.newSession("a")
	follow := func() (context.Context, func()) {
		_, ctx, done, err := f.Follow(t.Context(), "a")
		must.Succeed(t, err)
		return ctx, done
	}
	ctx, done := follow()
	_, otherDone := follow()
	if otherDone(); ctx.Err() != nil || len(f.table.entries["a"].followers) != 1 {
		t.Errorf("after another follower left, this one has %v among %v", ctx.Err(), f.table.entries["a"].followers)
	}

	unlock := f.LockExclusive("a")
	must.Succeed(t, f.Remove(t.Context(), "a"))
	if unlock(); ctx.Err() == nil {
		t.Error("the follower did not hear of the remove")
	}
	done()
	_, _, _, err := f.Follow(t.Context(), "a")
	wantError(t, err, ErrNoSession)
	wantEmptyTable(t, f.Manager)
}

func TestASessionInUseIsNeverRemoved(t *testing.T) {
	f := newFixture(t)
	var users sync.WaitGroup
	var stop atomic.Bool
	used := make(chan struct{})
	for range 3 {
		users.Go(func() {
			for ; !stop.Load(); runtime.Gosched() {
				s, release, err := f.Use(t.Context(), "a")
				if errors.Is(err, ErrNoSession) {
					continue
				}
				select {
				case used <- struct{}{}: // A remove starts now.
				default:
				}
				if err == nil {
					err = s.Files.Apply([]session.Edit{{Path: "new", Data: strings.NewReader("x")}})
					_, recordErr := f.Record("a")
					err = errors.Join(err, recordErr)
					release()
				}
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	defer func() {
		stop.Store(true)
		users.Wait()
		wantEmptyTable(t, f.Manager)
	}()
	for range 5 {
		f.newSession("a")
		<-used
		unlock := f.LockExclusive("a")
		err := f.Remove(t.Context(), "a")
		unlock()
		must.Succeed(t, err)
	}
}
