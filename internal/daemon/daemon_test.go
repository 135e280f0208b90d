package daemon

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"vibefs/internal/fsutil"
	"vibefs/internal/ipc"
	"vibefs/internal/lifecycle"
	"vibefs/internal/must"
	"vibefs/internal/refusal"
	"vibefs/internal/version"
)

func TestSessionsLiveSideBySide(t *testing.T) {
	f := newFixture(t)
	ids := []string{"a", "b", "c"}
	var running atomic.Int32
	running.Store(int32(len(ids)))
	tasks := []func() error{func() (err error) {
		for err == nil && running.Load() > 0 {
			err = errors.Join(errorOf(call(f, ipc.ListSessions{Details: true})), errorOf(call(f, ipc.FindCollisions{})), errorOf(call(f, ipc.Status{})))
		}
		return err
	}}
	for _, id := range ids {
		tasks = append(tasks, func() error {
			defer running.Add(-1)
			if err := errors.Join(errorOf(call(f, ipc.Spawn{VibeID: id})), f.write(id, id+".txt", id)); err != nil {
				return err
			}
			status, err := call(f, ipc.GetChanges{VibeID: id})
			if err != nil || len(status.Changes) != 1 || string(status.Changes[0].Path) != id+".txt" {
				return errors.Join(err, fmt.Errorf("%s has the changes %+v", id, status.Changes))
			}
			return errors.Join(
				errorOf(call(f, ipc.TakeSnapshot{VibeID: id, Name: "done"})),
				errorOf(call(f, ipc.Promote{VibeID: id, Message: "Add a file"})),
				errorOf(call(f, ipc.Close{VibeID: id})),
			)
		})
	}
	together(t, tasks...)

	for _, id := range ids {
		if got, want := f.repo.Git("diff", "--name-status", "HEAD", "refs/vibes/"+id), "A\t"+id+".txt"; got != want {
			t.Errorf("%s promoted %q, want %q", id, got, want)
		}
	}
	if left := f.listed(); len(left) > 0 || f.exports.Len() > 0 {
		t.Errorf("the sessions %v and %d exports are left", left, f.exports.Len())
	}
}

func TestOneOfRacingSpawnsGetsTheID(t *testing.T) {
	f := newFixture(t)
	var winners atomic.Int32
	together(t, slices.Repeat([]func() error{func() error {
		_, err := call(f, ipc.Spawn{VibeID: "s"})
		if err == nil {
			winners.Add(1)
		} else if !strings.Contains(err.Error(), "already exists") {
			return err
		}
		return nil
	}}, 4)...)
	if winners.Load() != 1 || !slices.Equal(f.listed(), []string{"s"}) {
		t.Errorf("%d spawns succeeded, and the sessions are %v", winners.Load(), f.listed())
	}
}

func TestAWatchEndsWhenItsSessionIsClosed(t *testing.T) {
	f := newFixture(t)
	must.Get(call(f, ipc.Spawn{VibeID: "s"}))(t)
	events, wait := f.watch("s")
	must.Succeed(t, f.write("s", "first", "1"))
	if event := <-events; event.Path != "first" {
		t.Errorf("the watch reported %+v", event)
	}

	if _, err := call(f, ipc.Close{VibeID: "s"}); exitStatus(err) != refusal.StatusRefused {
		t.Fatalf("closing a session with unpromoted work gave %v", err)
	}
	must.Succeed(t, f.write("s", "second", "2"))
	for event, open := <-events; event.Path != "second"; event, open = <-events {
		if !open {
			t.Fatal("a close that was refused ended the watch")
		}
	}

	must.Get(call(f, ipc.Close{VibeID: "s", Force: true}))(t)
	must.Succeed(t, wait())
}

func exitStatus(err error) int {
	if failure, ok := errors.AsType[*ipc.Error](err); ok {
		return failure.ExitStatus
	}
	return 0
}

func TestARequestThatRacesACloseSucceedsOrFindsNoSession(t *testing.T) {
	f := newFixture(t)
	requests := []func() error{
		func() error { return errorOf(call(f, ipc.GetChanges{VibeID: "s"})) },
		func() error { return errorOf(call(f, ipc.TakeSnapshot{VibeID: "s"})) },
		func() error { return errorOf(call(f, ipc.Promote{VibeID: "s", Message: "Work", Force: true})) },
		func() error { return errorOf(call(f, ipc.Scan{VibeID: "s"})) },
		func() error { return errorOf(call(f, ipc.Mount{VibeID: "s"})) },
		func() error { return f.write("s", "file", "content") },
	}
	// The second round shows that the id is as good as new.
	for range 2 {
		must.Get(call(f, ipc.Spawn{VibeID: "s"}))(t)
		answered := make(chan struct{}, len(requests))
		tasks := []func() error{func() error {
			for range requests {
				<-answered
			}
			return errorOf(call(f, ipc.Close{VibeID: "s", Force: true}))
		}}
		for _, request := range requests {
			tasks = append(tasks, func() error {
				err := request()
				// The writer above can outrun a promote, which then says so.
				for answered <- struct{}{}; err == nil || strings.Contains(err.Error(), "files keep changing"); {
					err = request()
				}
				if strings.Contains(err.Error(), lifecycle.ErrNoSession.Error()) {
					return nil
				}
				return err
			})
		}
		together(t, tasks...)
		if fsutil.Exists(f.paths.Meta("s")) || fsutil.Exists(f.paths.Files("s")) || fsutil.Exists(f.paths.GitDir("s")) || f.exports.Len() > 0 {
			t.Fatal("a part of the closed session is left")
		}
		f.repo.Git("update-ref", "-d", "refs/vibes/s")
	}
}

func TestACloseChecksAgainForWorkOnceItsUsersAreDone(t *testing.T) {
	f := newFixture(t)
	spawned := must.Get(call(f, ipc.Spawn{VibeID: "s"}))(t)
	s, release, err := f.sessions.Use(t.Context(), "s")
	must.Succeed(t, err)
	closed := make(chan error, 1)
	go func() { closed <- errorOf(call(f, ipc.Close{VibeID: "s"})) }()
	// The export goes once the first check has passed.
	for len(closed) == 0 && must.Get(call(f, ipc.Status{}))(t).SessionCount > 0 {
	}
	err = writeFile(s, "late", "work")
	release()
	must.Succeed(t, err)

	if err := <-closed; exitStatus(err) != refusal.StatusRefused {
		t.Errorf("the close gave %v", err)
	}
	if got := must.Get(call(f, ipc.GetSession{VibeID: "s"}))(t); got.NFSExport != spawned.NFSExport {
		t.Errorf("the export is %q, and was %q", got.NFSExport, spawned.NFSExport)
	}
}

func TestTheNextServerServesWhatTheRecordsSay(t *testing.T) {
	f := newFixture(t)
	spawned := must.Get(call(f, ipc.Spawn{VibeID: "exported"}))(t)
	must.Get(call(f, ipc.Fork{VibeID: "exported", NewID: "withdrawn"}))(t)
	must.Get(call(f, ipc.UnexportSession{VibeID: "withdrawn"}))(t)
	_, waitForWatch := f.watch("exported")
	must.Get(call(f, ipc.Shutdown{}))(t)
	must.Succeed(t, f.wait())
	_ = waitForWatch() // it must end, and either way will do

	f.repo.Git("config", "vibe.cacheSize", "plenty")
	f = startServer(t, f.repo)
	served := must.Get(call(f, ipc.ListSessions{}))(t).Sessions
	if len(served) != 1 || served[0].NFSExport != spawned.NFSExport || len(f.listed()) != 2 {
		t.Errorf("of %v, these are served: %+v", f.listed(), served)
	}
	hello := ipc.Hello{Version: version.String()}
	first, second := must.Get(call(f, hello))(t).Notices, must.Get(call(f, hello))(t).Notices
	if !strings.Contains(strings.Join(first, "\n"), "plenty") || len(second) > 0 {
		t.Errorf("the first command was told %q, and the second %q", first, second)
	}
}

func TestTheServerEndsWhenItsLockFileIsDeleted(t *testing.T) {
	f := newFixture(t)
	must.Succeed(t, os.Remove(f.paths.DaemonLock()))
	must.Succeed(t, f.wait())
	// Such a server writes nothing more, so it has left the sessions open.
	must.Succeed(t, f.sessions.Close())
}
