package client

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"vibefs/internal/ipc"
	"vibefs/internal/version"
)

// Hooks tell a front end what happens during a call. Any of them may be nil. They
// run on the goroutine of the call, and so side by side if calls do.
type Hooks struct {
	// Warn is given the daemon's notices, and failures that do not stop the call.
	Warn func(message string)
	// Progress is called before a step that may be slow, with words such as
	// "Promoting", and done after it. The steps of one call never overlap.
	Progress func(activity string) (done func())
	// Uninterruptible is called before the part of a call that ignores its
	// context, and done after it. A process that exits in between leaves a mount
	// stale for some seconds, or a purge half done.
	Uninterruptible func() (done func())
}

// A Client makes requests for the repository that one directory is in. It is safe
// for concurrent use: each call has a connection to itself.
type Client struct {
	dir        string
	hooks      Hooks
	repository func() (Repository, error)
	// versionAccepted is set once a daemon has accepted this process's version.
	versionAccepted *atomic.Bool
	// leaveStopped is set by [Client.LeaveStopped].
	leaveStopped bool

	// mu guards idle and color.
	mu sync.Mutex
	// idle holds the connections that have passed [ipc.Hello], and that no call is using.
	idle []*ipc.Client
	// color is from the daemon's latest [ipc.Welcome].
	color *string
}

// New returns a client for the repository that Git finds from dir. It does no I/O:
// the repository is looked for once, by the first call that needs it. Unless a
// method says otherwise, it starts the daemon if none is running, by running this
// executable as `vibe daemon supervise`.
func New(dir string, hooks Hooks) *Client {
	return newClient(dir, hooks, sync.OnceValues(func() (Repository, error) { return findRepository(dir) }), new(atomic.Bool))
}

// With returns a client for the same repository, with other hooks and connections of its own.
func (c *Client) With(hooks Hooks) *Client {
	return newClient(c.dir, hooks, c.repository, c.versionAccepted)
}

func newClient(dir string, hooks Hooks, repository func() (Repository, error), versionAccepted *atomic.Bool) *Client {
	if hooks.Warn == nil {
		hooks.Warn = func(string) {}
	}
	if hooks.Progress == nil {
		hooks.Progress = func(string) func() { return func() {} }
	}
	if hooks.Uninterruptible == nil {
		hooks.Uninterruptible = func() func() { return func() {} }
	}
	return &Client{dir: dir, hooks: hooks, repository: repository, versionAccepted: versionAccepted}
}

// Repository says where the client's directory is. It needs no daemon.
func (c *Client) Repository() (Repository, error) { return c.repository() }

// ColorSetting returns the repository's [ipc.ColorSetting], if an earlier call has
// learned it from the daemon.
func (c *Client) ColorSetting() (setting string, known bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.color == nil {
		return "", false
	}
	return *c.color, true
}

// Close closes the connections that no call is using, which would keep an idle
// daemon from exiting. A later call connects again.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, conn := range c.idle {
		_ = conn.Close() // No request is under way.
	}
	c.idle = nil
}

// LeaveStopped makes later calls fail with [ipc.ErrNoDaemon] rather than start a daemon that was
// stopped. A front end that asks unbidden must not undo `vibe daemon stop`. No call may be under way.
func (c *Client) LeaveStopped() {
	c.leaveStopped = true
	c.Close() // Those connections would start one when they dial again.
}

// call sends one request, and starts the daemon if need be.
func call[R any](ctx context.Context, c *Client, activity string, request ipc.Request[R]) (reply R, err error) {
	conn, err := c.acquire(ctx)
	if err != nil {
		return reply, err
	}
	defer c.release(ctx, conn)
	return callOn(ctx, c, conn, activity, request)
}

// callOn is call on a connection that the caller has.
func callOn[R any](ctx context.Context, c *Client, conn *ipc.Client, activity string, request ipc.Request[R]) (R, error) {
	defer c.hooks.Progress(activity)()
	return ipc.Call(ctx, conn, request)
}

// stream is call for a request that is answered by a stream.
func stream[E any](ctx context.Context, c *Client, request ipc.StreamRequest[E], receive func(E) error) error {
	conn, err := c.acquire(ctx)
	if err != nil {
		return err
	}
	if err := ipc.Stream(ctx, conn, request, receive); err != nil {
		_ = conn.Close() // The rest of the stream may be unread.
		return err
	}
	c.release(ctx, conn)
	return nil
}

// acquire takes an idle connection, or makes one. An idle one whose daemon has
// gone will do, since it dials again by itself.
func (c *Client) acquire(ctx context.Context) (*ipc.Client, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if conn := c.takeIdle(); conn != nil {
		return conn, nil
	}
	repo, err := c.repository()
	if err != nil {
		return nil, err
	}
	conn, welcome, err := c.handshake(ctx, repo)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	c.color = welcome.Color
	c.mu.Unlock()
	c.warn(welcome.Notices...)
	if err := repo.restoreLink(); err != nil {
		c.warn(err.Error())
	}
	return conn, nil
}

func (c *Client) takeIdle() (conn *ipc.Client) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if last := len(c.idle) - 1; last >= 0 {
		conn, c.idle = c.idle[last], c.idle[:last]
	}
	return conn
}

// release keeps conn for a later call, unless the end of ctx may have closed it.
func (c *Client) release(ctx context.Context, conn *ipc.Client) {
	if ctx.Err() != nil {
		_ = conn.Close()
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.idle = append(c.idle, conn)
}

// handshake connects, and fails if the daemon is another version than this process. One that
// outlives an upgrade goes on, with a warning: a newer daemon knows the messages of an older client.
func (c *Client) handshake(ctx context.Context, repo Repository) (*ipc.Client, ipc.Welcome, error) {
	defer c.hooks.Progress("Starting the daemon")()
	reach := connectOrStart
	if c.leaveStopped {
		reach = connectUnlessStopped
	}
	conn, err := reach(ctx, repo.Layout)
	if err != nil {
		return nil, ipc.Welcome{}, err
	}
	welcome, err := ipc.Call(ctx, conn, ipc.Hello{Version: version.String()})
	if errors.As(err, new(*ipc.Error)) && c.versionAccepted.Load() {
		c.warn("the daemon's version has changed since this process started; restart this process when you can")
	} else if err != nil {
		_ = conn.Close()
		return nil, welcome, err
	}
	c.versionAccepted.Store(true)
	return conn, welcome, nil
}

func (c *Client) warn(messages ...string) {
	for _, message := range messages {
		c.hooks.Warn(message)
	}
}
