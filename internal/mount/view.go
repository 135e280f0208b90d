package mount

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"vibefs/internal/advice"
	"vibefs/internal/mount/kernel"
	"vibefs/internal/session"
	"vibefs/internal/view"
)

// holderLinger is how long a holder is kept without a command, so that the next one is quick.
const holderLinger = 20 * time.Second

// viewTransport is the overlay transport of an ordinary user. The overlay shows only in private
// views, and the mount point has a read-only FUSE mount of the session for everyone else.
//
// The session is layered for as long as it is mounted, whether or not it has a holder just
// then. So no file that is open outside ever stops being writable.
type viewTransport struct {
	fuseTransport
	set *Set
}

func (viewTransport) Name() string     { return kernel.Overlay }
func (viewTransport) Available() error { return kernel.Lookup(kernel.Overlay).Available() }

func (t viewTransport) Mount(ctx context.Context, m *Mount) (Connection, error) {
	t.set.overlay.follow(m.ID, m.Files).mounter.SetPoint(m.Point)
	readAsOwner(m.Files)
	t.set.sessions.Mounted(ctx, m.ID, m.Point, true) // Git's directories are made for this path, while mounting.
	err := m.Files.Layer(session.LayerOptions{UserXattr: true})
	if err == nil {
		err = m.Files.AwaitGit()
	}
	var outside Connection
	if err == nil {
		outside, err = t.fuseTransport.Mount(ctx, m)
	}
	if err != nil {
		view.Release(t.set.viewSocket(m.ID))
		return nil, errors.Join(err, t.set.overlay.leave(m.ID))
	}
	return t.connect(m, outside), nil
}

// letGoOfView leaves an overlay to the processes that are using it.
func (s *Set) letGoOfView(m *Mount) {
	view.Release(s.viewSocket(m.ID))
	s.keepPoint(m.Point, m.Spec) // Removing a directory takes the mounts off it in every view.
}

func (t viewTransport) connect(m *Mount, outside Connection) Connection {
	c := &viewConnection{Connection: outside, set: t.set, mount: m}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.linger = time.AfterFunc(holderLinger, c.releaseIfIdle)
	return c
}

func (s *Set) viewSocket(id string) string { return view.Socket(s.sessions.Layout().Meta(id)) }

type viewConnection struct {
	Connection // of the FUSE mount
	set        *Set
	mount      *Mount

	mu      sync.Mutex // guards the fields below, and is held while a holder starts or ends
	linger  *time.Timer
	entered time.Time
	closed  bool
}

func (c *viewConnection) Close() error {
	c.mu.Lock()
	c.closed = true
	c.linger.Stop()
	c.mu.Unlock()
	return c.Connection.Close()
}

// open starts a holder, unless there is one.
func (c *viewConnection) open() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	m := c.mount
	if c.closed {
		return errNoView(m.ID)
	}
	c.entered = time.Now()
	c.linger.Reset(holderLinger)
	return c.set.startHolder(m)
}

func (s *Set) startHolder(m *Mount) error {
	if view.Held(s.viewSocket(m.ID)) {
		return nil
	}
	mounter := s.overlay.follow(m.ID, m.Files).mounter
	mounter.SetPoint(m.Point)
	err := m.Files.WithUpper(mounter.Hold)
	if errors.Is(err, session.ErrOverlayInUse) {
		return fmt.Errorf("the process that held the overlay of %s has ended, so no command can join %s; end that, and try again",
			m.ID, describeProcesses(findInViews(m, false)))
	}
	return err
}

func (c *viewConnection) releaseIfIdle() {
	c.mu.Lock()
	defer c.mu.Unlock()
	socket := c.set.viewSocket(c.mount.ID)
	switch {
	case c.closed || !view.Held(socket):
	case time.Since(c.entered) < holderLinger || len(findInViews(c.mount, false)) > 0:
		c.linger.Reset(holderLinger)
	default:
		c.set.releaseHolder(c.mount)
	}
}

// releaseHolder waits for what is being written through the overlay. If that fails, the holder stays.
func (s *Set) releaseHolder(m *Mount) {
	_ = m.Files.WithUpper(func(session.Upper) error {
		view.Release(s.viewSocket(m.ID))
		return nil
	})
}

// InView reports whether the session can be written only in a private view just now.
func (m *Mount) InView() bool { return m.alwaysInView() || m.watch.Load() != nil }

func (m *Mount) alwaysInView() bool {
	_, always := m.transport.(viewTransport)
	return always
}

// viewUsers lists the processes that would keep a session's overlay after an unmount. Where the
// mount point is then removed, those that are merely in a view lose it, unless that has it at other paths too.
func (m *Mount) viewUsers() []process {
	if !m.InView() {
		return nil
	}
	return findInViews(m, m.set.removesPoint(m.Point, m.Spec) && !m.set.sessions.ShownElsewhere(m.ID))
}

// OpenView makes sure that a session's overlay has a holder for a while, and says how to enter it.
// The caller holds its service lock.
func (s *Set) OpenView(id string) (view.View, error) {
	m := s.Get(id)
	if m == nil || !m.InView() {
		return view.View{}, errNoView(id)
	}
	v := view.View{Socket: s.viewSocket(id), Point: m.Point}
	if c, ok := m.conn.(*viewConnection); ok {
		return v, c.open()
	}
	defer m.watch.Load().keepFor(enterTime)
	return v, s.startHolder(m)
}

func errNoView(id string) error {
	return fmt.Errorf("%s has no private view; run `%s` first", id, advice.Command("mount", id))
}
