package client

import (
	"context"
	"errors"
	"os"
	"strconv"
	"sync"
	"testing"

	"vibefs/internal/fsutil"
	"vibefs/internal/ipc"
	"vibefs/internal/must"
)

func TestTheHandshakeIsMadeOnceAndPassesOnWhatItLearns(t *testing.T) {
	f := newFixture(t)
	f.serve(answer[ipc.Hello](ipc.Welcome{Notices: []string{"news"}, Color: new("always")}), answer[ipc.Collect](ipc.Collected{}))
	if _, known := f.ColorSetting(); known {
		t.Error("the colour setting is known before any call")
	}
	for range 2 {
		must.Get(f.Collect(t.Context(), ipc.Collect{}))(t)
	}
	f.wantSteps("Hello", "Collect", "Collect")
	wantEqual(t, f.warnings, []string{"news"})
	setting, _ := f.ColorSetting()
	wantEqual(t, setting, "always")
	wantEqual(t, must.Get(os.Readlink(f.repo.Path(".vibe")))(t), ".git/vibe")
}

func TestADaemonOfAnotherVersionIsAskedOnlyAboutItself(t *testing.T) {
	f := newFixture(t)
	f.serve(answer[ipc.Status](ipc.DaemonStatus{PID: 7}), answer[ipc.Collect](ipc.Collected{}),
		ipc.Handle(func(context.Context, ipc.Hello) (ipc.Welcome, error) {
			return ipc.Welcome{}, errors.New("another version")
		}))
	wantEqual(t, must.Get(f.DaemonStatus(t.Context()))(t).PID, 7)
	wantEqual(t, f.warnings, []string{"another version"})
	wantError(t, failure(f.Collect(t.Context(), ipc.Collect{})), "another version")
	f.wantSteps("Hello", "Status", "Hello")
}

func TestAProcessThatOutlivesAnUpgradeGoesOn(t *testing.T) {
	f := newFixture(t)
	stop := f.serve(answer[ipc.Hello](ipc.Welcome{}), answer[ipc.Collect](ipc.Collected{}))
	must.Get(f.Collect(t.Context(), ipc.Collect{}))(t)
	stop()
	f.serve(answer[ipc.Collect](ipc.Collected{}), ipc.Handle(func(context.Context, ipc.Hello) (ipc.Welcome, error) {
		return ipc.Welcome{}, errors.New("another version")
	}))
	later := f.With(f.hooks)
	defer later.Close()
	must.Get(later.Collect(t.Context(), ipc.Collect{}))(t)
	wantEqual(t, f.warnings, []string{"the daemon's version has changed since this process started; restart this process when you can"})
}

func TestCallsRunSideBySide(t *testing.T) {
	const calls = 8
	f := newFixture(t)
	var arrived, done sync.WaitGroup
	arrived.Add(calls)
	f.serve(answer[ipc.Hello](ipc.Welcome{}), ipc.Handle(func(_ context.Context, q ipc.GetSession) (ipc.Session, error) {
		arrived.Done()
		arrived.Wait()
		return ipc.Session{VibeID: q.VibeID}, nil
	}))
	for i := range calls {
		done.Go(func() {
			id := strconv.Itoa(i)
			if s, err := f.Session(t.Context(), id); err != nil || s.VibeID != id {
				t.Errorf("the call for %s got %q, %v", id, s.VibeID, err)
			}
		})
	}
	done.Wait()
}

func TestALateReplyToACancelledCallReachesNoOtherCall(t *testing.T) {
	f := newFixture(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	returned := make(chan struct{})
	f.serve(answer[ipc.Hello](ipc.Welcome{}), ipc.Handle(func(_ context.Context, q ipc.GetSession) (ipc.Session, error) {
		if q.VibeID == "slow" {
			cancel()
			<-returned
		}
		return ipc.Session{VibeID: q.VibeID}, nil
	}))
	_, err := f.Session(ctx, "slow")
	close(returned)
	if !errors.Is(err, context.Canceled) {
		t.Errorf("the cancelled call returned %v", err)
	}
	wantEqual(t, must.Get(f.Session(t.Context(), "next"))(t).VibeID, "next")
}

func TestCheckRestartsTheDaemonIfARepairNeedsIt(t *testing.T) {
	f := newFixture(t)
	first, second := ipc.Problem{Message: "first"}, ipc.Problem{Message: "second"}
	replies := make(chan ipc.Checked, 2)
	replies <- ipc.Checked{NeedsRestart: true, Repaired: []ipc.Problem{first}}
	replies <- ipc.Checked{Repaired: []ipc.Problem{second}}
	f.serve(answer[ipc.Hello](ipc.Welcome{}), answer[ipc.Restart](ipc.Restarting{}),
		ipc.Handle(func(context.Context, ipc.Check) (ipc.Checked, error) { return <-replies, nil }))
	wantEqual(t, must.Get(f.Check(t.Context(), ipc.Check{Repair: true}))(t), ipc.Checked{Repaired: []ipc.Problem{first, second}})
	f.wantSteps("Hello", "Check", "Restart", "Hello", "Check")
}

func TestWatchReportsALostStreamAsARescanAndEndsWithTheSession(t *testing.T) {
	f := newFixture(t)
	must.Succeed(t, os.MkdirAll(f.paths.Meta("s"), 0o700))
	f.serve(answer[ipc.Hello](ipc.Welcome{}), ipc.HandleStream(func(_ context.Context, _ ipc.Watch, send func(ipc.WatchEvent) error) error {
		return send(ipc.WatchEvent{Kind: ipc.EventReady})
	}))
	var kinds []ipc.EventKind
	must.Succeed(t, f.Watch(t.Context(), ipc.Watch{VibeID: "s"}, func(event ipc.WatchEvent) error {
		if kinds = append(kinds, event.Kind); len(kinds) == 2 {
			must.Succeed(t, os.Remove(f.paths.Meta("s")))
		}
		return nil
	}))
	wantEqual(t, kinds, []ipc.EventKind{ipc.EventReady, ipc.EventRescan})
}

func TestWatchLeavesAStoppedDaemonStopped(t *testing.T) {
	f := newFixture(t)
	must.Succeed(t, os.MkdirAll(f.paths.Meta("s"), 0o700))
	stop := f.serve(answer[ipc.Hello](ipc.Welcome{}), ipc.HandleStream(func(_ context.Context, _ ipc.Watch, send func(ipc.WatchEvent) error) error {
		return send(ipc.WatchEvent{Kind: ipc.EventReady})
	}))
	err := f.Watch(t.Context(), ipc.Watch{VibeID: "s"}, func(ipc.WatchEvent) error { stop(); return nil })
	wantError(t, err, "the daemon was stopped")
}

// stopAtEnd stops the stub daemon that a test has started.
func (f *fixture) stopAtEnd() {
	f.t.Cleanup(func() { must.Get(f.StopDaemon(context.Background()))(f.t) })
}

func TestRacingClientsStartOneDaemon(t *testing.T) {
	f := newFixture(t)
	f.stopAtEnd()
	pids := make([]int, 6)
	var done sync.WaitGroup
	for i := range pids {
		c := f.clientAt(f.repo.Dir)
		done.Go(func() {
			status, err := c.StartDaemon(t.Context())
			if pids[i] = status.PID; err != nil {
				t.Error(err)
			}
		})
	}
	done.Wait()
	for _, pid := range pids {
		wantEqual(t, pid, pids[0])
	}
}

func TestAnIdleConnectionOutlivesItsDaemon(t *testing.T) {
	f := newFixture(t)
	f.stopAtEnd()
	first := must.Get(f.StartDaemon(t.Context()))(t).PID
	wantEqual(t, must.Get(f.clientAt(f.repo.Dir).StopDaemon(t.Context()))(t), true)
	if must.Get(f.StartDaemon(t.Context()))(t).PID == first {
		t.Error("the daemon that was stopped has answered")
	}
}

func TestLookingAfterTheDaemonDoesNotStartIt(t *testing.T) {
	f, ctx := newFixture(t), t.Context()
	for _, err := range []error{failure(f.DaemonStatus(ctx)), failure(f.Profile(ctx, ipc.Profile{})), failure(f.Ping(ctx))} {
		if !errors.Is(err, ipc.ErrNoDaemon) {
			t.Errorf("got %v, want %v", err, ipc.ErrNoDaemon)
		}
	}
	must.Succeed(t, f.FlushMetastore(ctx))
	wantEqual(t, must.Get(f.StopDaemon(ctx))(t), false)
	wantEqual(t, fsutil.Exists(f.paths.Root()), false)
}

func TestADaemonThatDiedIsReplacedByAllButPing(t *testing.T) {
	f := newFixture(t)
	f.stopAtEnd()
	must.Succeed(t, f.paths.Create())
	must.Succeed(t, os.WriteFile(f.paths.Socket(), nil, 0o600)) // It refuses connections, as a stale socket does.
	if _, err := f.Ping(t.Context()); err == nil {
		t.Error("Ping started a daemon")
	}
	must.Get(f.DaemonStatus(t.Context()))(t)
}

func TestPurgeDeletesTheStateOnceTheDaemonHasExited(t *testing.T) {
	f := newFixture(t)
	f.stopAtEnd()
	must.Get(f.Purge(t.Context(), ipc.Purge{}, HookOptions{Skip: true}))(t)
	f.wantSteps("{", "}")
	wantEqual(t, fsutil.Exists(f.paths.Root()), false)
}
