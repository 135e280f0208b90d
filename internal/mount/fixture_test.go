package mount

import (
	"context"
	"crypto/sha256"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"vibefs/internal/layout"
	"vibefs/internal/must"
	"vibefs/internal/session"
	"vibefs/internal/session/sessiontest"
)

// A fixture is the process around a set: its [Sessions], which all have the same
// files, and its [Holder]. Mount points are real directories.
type fixture struct {
	*Set
	t     *testing.T
	dir   string
	files *session.FS
	// mounted and failed receive what the set reports.
	mounted chan string
	failed  chan error

	service sync.Map   // of id to *sync.Mutex
	heldMu  sync.Mutex // guards held
	held    map[string]Held
}

// newFixture uses the given transports in place of the real ones, if there are any.
func newFixture(t *testing.T, transports ...Transport) *fixture {
	f := &fixture{
		t: t, dir: must.Get(filepath.EvalSymlinks(t.TempDir()))(t), files: sessiontest.New(t, map[string]string{"README": "hello\n"}),
		mounted: make(chan string, 16), failed: make(chan error, 16), held: map[string]Held{},
	}
	must.Succeed(t, f.Layout().Create())
	f.start(transports...)
	t.Cleanup(func() {
		must.Succeed(t, f.UnmountAll())
		must.Succeed(t, f.exports.Close())
		f.Drop(heldNFSListener)
	})
	return f
}

// start makes a new set, which inherits copies of all that is held.
func (f *fixture) start(transports ...Transport) {
	options := Options{
		Log: slog.New(slog.DiscardHandler), Holder: f,
		Observer: func(string) func(string, time.Duration) { return nil },
	}
	for _, h := range f.held {
		options.Inherited = append(options.Inherited, f.duplicate(h))
	}
	if f.Set = NewSet(options); len(transports) > 0 {
		f.transports = transports
	}
	must.Get(f.Start(f))(f.t)
}

func (f *fixture) duplicate(h Held) Held {
	must.Succeed(f.t, must.Get(h.File.SyscallConn())(f.t).Control(func(fd uintptr) {
		h.File = os.NewFile(uintptr(must.Get(unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0))(f.t)), h.Name)
	}))
	return h
}

func (f *fixture) Hold(h Held) {
	f.Drop(h.Name)
	f.heldMu.Lock()
	defer f.heldMu.Unlock()
	f.held[h.Name] = f.duplicate(h)
}

func (f *fixture) Drop(name string) {
	f.heldMu.Lock()
	defer f.heldMu.Unlock()
	if h, ok := f.held[name]; ok {
		_ = h.File.Close()
		delete(f.held, name)
	}
}

func (f *fixture) Layout() layout.Layout {
	return layout.New(f.path("git")).WithLocal(f.path("local"))
}

func (f *fixture) HandleKey() (key [sha256.Size]byte)                 { return key }
func (f *fixture) Open(context.Context, string) (*session.FS, error)  { return f.files, nil }
func (f *fixture) Mounted(_ context.Context, _, point string, _ bool) { f.mounted <- point }
func (f *fixture) Switching(string) func() error                      { return func() error { return nil } }
func (f *fixture) Covers(string) bool                                 { return false }
func (f *fixture) ShownElsewhere(string) bool                         { return false }
func (f *fixture) OverlayGone(string)                                 {}
func (f *fixture) RemountFailed(_ string, cause error)                { f.failed <- cause }

func (f *fixture) serviceLock(id string) *sync.Mutex {
	lock, _ := f.service.LoadOrStore(id, new(sync.Mutex))
	return lock.(*sync.Mutex)
}

func (f *fixture) TryLockService(id string) (func(), bool) {
	return f.serviceLock(id).Unlock, f.serviceLock(id).TryLock()
}

func (f *fixture) LockService(id string) func() {
	f.serviceLock(id).Lock()
	return f.serviceLock(id).Unlock
}

func (f *fixture) path(name string) string { return filepath.Join(f.dir, name) }

// mount does what the daemon does for a request, and returns the spec that it would record.
func (f *fixture) mount(id string, r Request) (Spec, error) {
	defer f.LockService(id)()
	plan, err := f.Plan(r)
	if err != nil {
		return Spec{}, err
	}
	recorded := plan.Spec
	err = f.MountPlan(f.t.Context(), id, plan, func(spec Spec) error { recorded = spec; return nil })
	return recorded, err
}

func (f *fixture) unmount(id string, force bool) error {
	defer f.LockService(id)()
	return f.Unmount(id, force)
}

// A fakeTransport keeps a mount table of its own, and leaves the directories uncovered,
// so that a test needs no privilege and can see what lies beneath a mount.
type fakeTransport struct {
	name        string
	unavailable error
	mountErr    error
	busy        bool
	// notifies gives connections a Done channel.
	notifies bool

	table sync.Map // of point to *fakeConnection
}

func (t *fakeTransport) Name() string                   { return t.name }
func (t *fakeTransport) Available() error               { return t.unavailable }
func (*fakeTransport) SlowForBuilds() bool              { return false }
func (*fakeTransport) Adopt(*Mount) (Connection, error) { return nil, nil }

func (*fakeTransport) Resume(string, *session.FS, map[string]*os.File) (Connection, error) {
	return nil, nil
}

func (t *fakeTransport) Mount(_ context.Context, m *Mount) (Connection, error) {
	if t.mountErr != nil {
		return nil, t.mountErr
	}
	conn := new(fakeConnection)
	if t.notifies {
		conn.done = make(chan struct{})
	}
	t.table.Store(m.Point, conn)
	return conn, nil
}

func (t *fakeTransport) Mounted(point string) bool {
	_, mounted := t.table.Load(point)
	return mounted
}

func (t *fakeTransport) Unmount(point string) error {
	if t.busy {
		return syscall.EBUSY
	}
	return t.Detach(point)
}

func (t *fakeTransport) Detach(point string) error {
	t.table.Delete(point)
	return nil
}

type fakeConnection struct {
	done   chan struct{}
	closed sync.Once
}

func (c *fakeConnection) Done() <-chan struct{} { return c.done }
func (*fakeConnection) Release()                {}

func (c *fakeConnection) Close() error {
	if c.done != nil {
		c.closed.Do(func() { close(c.done) })
	}
	return nil
}
