package client

import (
	"context"
	"net"
	"os"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
	"vibefs/internal/launch"
	"vibefs/internal/layout"
	"vibefs/internal/must"
)

// TestMain plays the daemon when a client starts one, since a client runs its own executable.
func TestMain(m *testing.M) {
	if len(os.Args) == 4 && os.Args[1] == "daemon" && os.Args[2] == "supervise" {
		runStubDaemon(layout.New(os.Args[3]))
		return
	}
	os.Exit(m.Run())
}

// runStubDaemon has no sessions, and knows only how to start and stop.
func runStubDaemon(paths layout.Layout) {
	socket := os.NewFile(launch.SocketFD, "socket")
	listener, err := net.FileListener(socket)
	if err != nil {
		panic(err)
	}
	socket.Close()
	ctx, stop := context.WithTimeout(context.Background(), time.Minute) // in case its test is killed
	defer stop()
	server := ipc.Server{Routes: []ipc.Route{
		answer[ipc.Ping](ipc.Pong{}), answer[ipc.Hello](ipc.Welcome{}), answer[ipc.ListSessions](ipc.Sessions{}),
		answer[ipc.Status](ipc.DaemonStatus{PID: os.Getpid()}), answer[ipc.FlushMetastore](ipc.MetastoreFlushed{}),
		ipc.Handle(func(context.Context, ipc.Shutdown) (ipc.ShuttingDown, error) { stop(); return ipc.ShuttingDown{}, nil }),
		ipc.Handle(func(context.Context, ipc.Purge) (ipc.Purged, error) {
			stop()
			return ipc.Purged{}, nil
		}),
	}}
	server.Serve(ctx, listener.(*net.UnixListener))
	_ = os.Remove(paths.Socket())
}

// answer gives every request of type Q the same reply.
func answer[Q ipc.Request[R], R any](reply R) ipc.Route {
	return ipc.Handle(func(context.Context, Q) (R, error) { return reply, nil })
}

// anyMount stands in for a mount point. Flushing it is quick, where flushing a
// temporary directory would wait for all that is being written to that disk.
const anyMount = "/dev"

// A fixture is a client in a real repository, and a server in this process on the
// repository's socket.
type fixture struct {
	*Client
	t     *testing.T
	repo  *gittest.Repo
	paths layout.Layout

	// mu guards steps and warnings.
	mu sync.Mutex
	// steps has, in order, each request that was answered and each flush. Braces
	// enclose what is uninterruptible.
	steps    []string
	warnings []string
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	t.Parallel()
	f := &fixture{t: t, repo: gittest.New(t)}
	f.paths = layout.New(f.repo.CommonDir())
	f.Client = f.clientAt(f.repo.Dir)
	return f
}

func (f *fixture) clientAt(dir string) *Client {
	c := New(dir, Hooks{
		Warn: func(message string) { f.record(&f.warnings, message) },
		Progress: func(activity string) func() {
			if activity == "Flushing the mount" {
				f.record(&f.steps, "flush")
			}
			return func() {}
		},
		Uninterruptible: func() func() {
			f.record(&f.steps, "{")
			return func() { f.record(&f.steps, "}") }
		},
	})
	f.t.Cleanup(c.Close)
	return c
}

func (f *fixture) record(list *[]string, item string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	*list = append(*list, item)
}

// serve answers Ping and the given routes until stop is called, and then removes the
// socket as a daemon that is stopped does.
func (f *fixture) serve(routes ...ipc.Route) (stop func()) {
	f.t.Helper()
	must.Succeed(f.t, f.paths.Create())
	listener := must.Get(ipc.Listen(f.paths.Socket()))(f.t)
	server := ipc.Server{
		Routes: append(routes, answer[ipc.Ping](ipc.Pong{})),
		Observe: func(kind string, _ time.Duration, _ error) {
			if kind != "Ping" {
				f.record(&f.steps, kind)
			}
		},
	}
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() { server.Serve(ctx, listener) })
	stop = sync.OnceFunc(func() {
		_ = os.Remove(f.paths.Socket())
		cancel()
		serving.Wait()
	})
	f.t.Cleanup(stop)
	return stop
}

// serveSession is serve for a daemon that has the one session "s".
func (f *fixture) serveSession(transport ipc.Transport, point ipc.Path, routes ...ipc.Route) {
	s := ipc.Session{VibeID: "s", Transport: transport, MountPoint: point}
	f.serve(slices.Concat(routes, []ipc.Route{
		answer[ipc.Hello](ipc.Welcome{}), answer[ipc.GetSession](s),
		answer[ipc.ListSessions](ipc.Sessions{Sessions: []ipc.ListedSession{{Session: s}}}),
	})...)
}

// wantSteps checks the steps since it was last called.
func (f *fixture) wantSteps(want ...string) {
	f.t.Helper()
	f.mu.Lock()
	defer f.mu.Unlock()
	wantEqual(f.t, f.steps, want)
	f.steps = nil
}

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.Exporter(func(reflect.Type) bool { return true })); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
