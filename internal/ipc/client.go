package ipc

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"syscall"

	"vibefs/internal/refusal"
)

var (
	// ErrNoDaemon means that nothing listens on the socket.
	ErrNoDaemon = errors.New("the daemon is not running")
	// ErrDisconnected means that the daemon went away before it answered.
	ErrDisconnected = errors.New("the daemon ended before it answered; no work is lost, so see whether the command took effect, and run it again if not")
)

// A Client is one connection to the daemon. It carries one request at a time.
type Client struct {
	// Redial, if set, connects afresh when the daemon has gone before reading a
	// request. That request cannot have had any effect, and is sent again.
	Redial func(context.Context) (*Client, error)

	conn net.Conn
	in   *bufio.Reader
}

// Dial connects to the socket at path, which may be of any length.
func Dial(path string) (*Client, error) {
	conn, err := withAddress(path, func(address *net.UnixAddr) (*net.UnixConn, error) {
		return net.DialUnix("unix", nil, address)
	})
	if errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ECONNREFUSED) {
		return nil, ErrNoDaemon
	}
	if errors.Is(err, syscall.EACCES) {
		return nil, fmt.Errorf("%s belongs to another user; run vibe as that user, or in a clone of your own: %w", path, syscall.EACCES)
	}
	if err != nil {
		return nil, fmt.Errorf("connect to %s: %w", path, err)
	}
	return &Client{conn: conn, in: bufio.NewReader(conn)}, nil
}

// Close closes the connection. A request that is under way still runs to its end.
func (c *Client) Close() error { return c.conn.Close() }

// Call sends a request and waits for its reply. A failure in the daemon is an
// [*Error]. If ctx ends first, the client is closed.
func Call[R any](ctx context.Context, c *Client, request Request[R]) (R, error) {
	var reply R
	err := c.exchange(ctx, request, func(kind string, line []byte) (done bool, err error) {
		reply, err = decodeReply[R](kind, line)
		return true, err
	})
	return reply, err
}

// Stream sends a request and passes each message of its answer to receive. If
// ctx ends or receive fails, the client is closed, which ends the stream.
func Stream[E any](ctx context.Context, c *Client, request StreamRequest[E], receive func(E) error) error {
	return c.exchange(ctx, request, func(kind string, line []byte) (done bool, err error) {
		if kind == typeOf(End{}) {
			return true, nil
		}
		event, err := decodeReply[E](kind, line)
		if err == nil {
			err = receive(event)
		}
		if err != nil {
			_ = c.Close()
		}
		return false, err
	})
}

// A messageHandler takes each message of an answer, and says if it was the last.
type messageHandler func(kind string, line []byte) (done bool, err error)

func (c *Client) exchange(ctx context.Context, request any, handle messageHandler) error {
	line, err := encode(request)
	if err != nil {
		return err
	}
	for {
		unread, err := c.attempt(ctx, line, handle)
		if !unread || c.Redial == nil {
			return err
		}
		next, err := c.Redial(ctx)
		if err != nil {
			return err
		}
		_ = c.Close()
		c.conn, c.in = next.conn, next.in
	}
}

// attempt sends a request once. unread is true if the daemon hung up without
// having read it, which the kernel shows by failing the write or by resetting
// the connection. A daemon that did read it leaves a plain end of file.
func (c *Client) attempt(ctx context.Context, request []byte, handle messageHandler) (unread bool, err error) {
	conn := c.conn
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	// A daemon that rejects a connection says why and hangs up, so there may
	// be something to read even if the write fails.
	_, writeErr := conn.Write(request)
	for {
		line, err := c.in.ReadBytes('\n')
		if err != nil {
			if ctx.Err() != nil {
				return false, ctx.Err()
			}
			return errors.Is(writeErr, syscall.EPIPE) || errors.Is(err, syscall.ECONNRESET), ErrDisconnected
		}
		kind, err := checkReply(line)
		if err != nil {
			return false, err
		}
		if done, err := handle(kind, line); done || err != nil {
			return false, err
		}
	}
}

// checkReply gives the type of a message, and turns an Error into an error.
func checkReply(line []byte) (kind string, err error) {
	if kind, err = peekType(line); err != nil || kind != typeOf(Error{}) {
		return kind, err
	}
	failure, err := decode[Error](line)
	if err != nil {
		return "", err
	}
	failure.ExitStatus = max(failure.ExitStatus, refusal.StatusFailed)
	return "", &failure
}

func decodeReply[R any](kind string, line []byte) (R, error) {
	var reply R
	if want := typeOf(reply); kind != want {
		return reply, fmt.Errorf("the daemon answered %s in place of %s; run `vibe daemon restart`", kind, want)
	}
	return decode[R](line)
}
