package ipc

import (
	"bytes"
	"context"
	"errors"
	"net"
	"time"

	"golang.org/x/sys/unix"

	"vibefs/internal/refusal"
)

// A connection is the server's end of one client.
type connection struct {
	conn    *net.UnixConn
	routes  map[string]Route
	observe func(kind string, took time.Duration, err error)
}

func (c *connection) reject(reason error) {
	_ = c.send(ErrorOf(reason))
	_ = c.conn.Close()
}

// serve answers requests in order until the client hangs up or ctx ends.
func (c *connection) serve(ctx context.Context) {
	defer func() { _ = c.conn.Close() }()
	defer context.AfterFunc(ctx, func() {
		_ = c.conn.SetReadDeadline(time.Now())
		_ = c.conn.SetWriteDeadline(time.Now().Add(shutdownWriteTimeout))
	})()
	ctx = withClient(ctx, c.conn)
	lines := newLineReader(c.conn, maxRequestLine)
	for ctx.Err() == nil {
		var reply any
		switch line, err := lines.next(); {
		case errors.Is(err, errLineTooLong):
			reply = ErrorOf(refusal.Usagef("the line is longer than the limit of %d bytes", maxRequestLine))
		case err != nil:
			return
		case len(bytes.TrimSpace(line)) == 0:
			continue
		default:
			reply = c.answer(ctx, line)
		}
		if ctx.Err() != nil {
			_ = c.conn.SetWriteDeadline(time.Now().Add(shutdownWriteTimeout))
		}
		if c.send(reply) != nil {
			return
		}
	}
}

// answer runs the request on a line, and gives the message that ends its answer.
func (c *connection) answer(ctx context.Context, line []byte) any {
	kind, err := peekType(line)
	if err != nil {
		return ErrorOf(err)
	}
	route, known := c.routes[kind]
	if !known {
		return ErrorOf(refusal.Usagef("unknown request type %.64q; if vibe was upgraded, run `vibe daemon restart`", kind))
	}
	if route.streams {
		var stop func()
		ctx, stop = c.untilHangUp(ctx)
		defer stop()
	} else {
		ctx = context.WithoutCancel(ctx)
	}
	start := time.Now()
	last, err := route.serve(ctx, line, c.send)
	if c.observe != nil {
		c.observe(kind, time.Since(start), err)
	}
	if err != nil {
		return ErrorOf(err)
	}
	return last
}

// untilHangUp gives a context that ends when the client closes its end. It
// reads nothing: more requests may be waiting, and a client that has only
// finished writing still wants its stream.
func (c *connection) untilHangUp(parent context.Context) (ctx context.Context, stop func()) {
	ctx, cancel := context.WithCancel(parent)
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer cancel()
		if raw, err := c.conn.SyscallConn(); err == nil {
			_ = raw.Read(hungUp) // returns at a hang-up, or at the deadline
		}
	}()
	return ctx, func() {
		_ = c.conn.SetReadDeadline(time.Now())
		<-done
		_ = c.conn.SetReadDeadline(time.Time{})
	}
}

func hungUp(fd uintptr) bool {
	fds := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLHUP}}
	for {
		if _, err := unix.Poll(fds, 0); !errors.Is(err, unix.EINTR) {
			return fds[0].Revents&unix.POLLHUP != 0
		}
	}
}

func (c *connection) send(message any) error {
	line, err := encode(message)
	if err != nil {
		return err
	}
	_, err = c.conn.Write(line)
	return err
}
