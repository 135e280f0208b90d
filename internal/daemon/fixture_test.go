package daemon

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"testing"

	"vibefs/internal/daemon/supervisor"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
	"vibefs/internal/launch"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle"
	"vibefs/internal/must"
	"vibefs/internal/session"
)

// A fixture is a server in the test's own process, on a real repository and socket.
// Its sessions are exported and not mounted.
type fixture struct {
	*daemon
	t     *testing.T
	repo  *gittest.Repo
	paths layout.Layout
	// wait returns the server's error once it has ended.
	wait func() error
}

func newFixture(t *testing.T) *fixture {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	t.Setenv("GOMEMLIMIT", "off") // or each server would tune the whole process's collector
	repo := gittest.New(t)
	repo.Git("config", "vibe.mount", "none")
	repo.Commit(map[string]string{"README": "hello\n"})
	return startServer(t, repo)
}

func startServer(t *testing.T, repo *gittest.Repo) *fixture {
	paths := layout.New(repo.CommonDir())
	claim := must.Get(launch.Acquire(paths))(t)
	ctx, end := context.WithCancelCause(context.Background())
	link := absentSupervisor{started: make(chan error, 1)}
	d := &daemon{
		log: slog.New(slog.DiscardHandler), link: link, umask: 0o022, end: end,
		held: map[string]supervisor.Held{heldLock: {File: claim.Lock}, heldSocket: {File: claim.Socket}},
	}
	ended := make(chan error, 1)
	go func() {
		err := d.run(ctx, paths)
		claim.Close()
		ended <- err
	}()
	f := &fixture{daemon: d, t: t, repo: repo, paths: paths, wait: sync.OnceValue(func() error { return <-ended })}
	t.Cleanup(func() {
		d.stop()
		must.Succeed(t, f.wait())
	})
	must.Succeed(t, <-link.started)
	return f
}

// absentSupervisor is the link of a server whose supervisor has died.
type absentSupervisor struct{ started chan error }

func (absentSupervisor) Hold(supervisor.Held) error { return errors.ErrUnsupported }
func (absentSupervisor) Replace(string) error       { return errors.ErrUnsupported }
func (absentSupervisor) Drop(string)                {}
func (absentSupervisor) Finish()                    {}
func (a absentSupervisor) Ready()                   { a.started <- nil }
func (a absentSupervisor) Fail(cause error)         { a.started <- cause }

// call sends a request on a connection of its own, so any goroutine may use it.
func call[R any](f *fixture, request ipc.Request[R]) (reply R, err error) {
	client, err := ipc.Dial(f.paths.Socket())
	if err != nil {
		return reply, err
	}
	defer func() { _ = client.Close() }()
	return ipc.Call(f.t.Context(), client, request)
}

// write changes a file as a transport would.
func (f *fixture) write(id, path, content string) error {
	s, release, err := f.sessions.Use(f.t.Context(), id)
	if err != nil {
		return err
	}
	defer release()
	return writeFile(s, path, content)
}

func writeFile(s *lifecycle.Session, path, content string) error {
	return s.Files.Apply([]session.Edit{{Path: path, Data: strings.NewReader(content)}})
}

// watch returns once the watch is in place. Its events are closed when it has ended.
func (f *fixture) watch(id string) (events <-chan ipc.WatchEvent, wait func() error) {
	client := must.Get(ipc.Dial(f.paths.Socket()))(f.t)
	received, ended := make(chan ipc.WatchEvent, 64), make(chan error, 1)
	go func() {
		defer close(received)
		defer func() { _ = client.Close() }()
		ended <- ipc.Stream(f.t.Context(), client, ipc.Watch{VibeID: id}, func(event ipc.WatchEvent) error {
			received <- event
			return nil
		})
	}()
	if first := <-received; first.Kind != ipc.EventReady {
		f.t.Fatalf("the watch began with %+v", first)
	}
	return received, func() error { return <-ended }
}

func (f *fixture) listed() (ids []string) {
	for _, s := range must.Get(call(f, ipc.ListSessions{All: true}))(f.t).Sessions {
		ids = append(ids, s.VibeID)
	}
	return ids
}

// together runs the tasks side by side, and fails the test if any does.
func together(t *testing.T, tasks ...func() error) {
	t.Helper()
	errs := make([]error, len(tasks))
	var group sync.WaitGroup
	for i, task := range tasks {
		group.Go(func() { errs[i] = task() })
	}
	group.Wait()
	must.Succeed(t, errors.Join(errs...))
}

// errorOf drops a reply.
func errorOf[R any](_ R, err error) error { return err }
