package rpc

import (
	"bufio"
	"container/list"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"
)

// A conn is one client's connection. One goroutine at a time reads it.
type conn struct {
	server               *Server
	socket               *net.TCPConn
	raw                  syscall.RawConn
	peer                 netip.AddrPort
	input                *bufio.Reader
	unauthenticatedEntry *list.Element // in server.unauthenticated, until it is authenticated
	authenticated        bool          // set by the reader, before any call runs concurrently
	calls                semaphore
	largeCalls           semaphore
	running              sync.WaitGroup
	handoff              handoff
	overlapped           bool // the latest call came with others; used only by the reader

	writeMu     sync.Mutex // keeps replies whole, and guards deadlineSet
	deadlineSet time.Time  // when the write deadline was last moved
}

func newConn(s *Server, socket *net.TCPConn) *conn {
	peer := socket.RemoteAddr().(*net.TCPAddr).AddrPort()
	raw, _ := socket.SyscallConn() // fails only for a nil socket
	c := &conn{
		server:     s,
		socket:     socket,
		peer:       netip.AddrPortFrom(peer.Addr().Unmap(), peer.Port()),
		raw:        raw,
		calls:      make(semaphore, s.limits.CallsPerConnection),
		largeCalls: make(semaphore, s.limits.LargeCallsPerConnection),
	}
	// With calls in flight, the core is better spent on them.
	c.input = bufio.NewReader(&socketReader{socket: raw, spins: func() bool { return c.authenticated && len(c.calls) == 0 }})
	return c
}

func (c *conn) serve() {
	defer c.server.drop(c)
	defer c.running.Wait() // a client that has only stopped sending still gets its replies
	// Errors from setting a deadline mean a closed socket, which the next read reports.
	_ = c.socket.SetDeadline(time.Now().Add(c.server.limits.AuthTimeout))
	ended := make(chan struct{})
	c.handoff.newReader = func() { c.read(ended) }
	c.read(ended)
	<-ended
}

// read is the loop of the reader. It returns when the input has ended, or when a
// handoff has made another goroutine the reader.
func (c *conn) read(ended chan<- struct{}) {
	for {
		call, err := c.receive()
		if errors.Is(err, errMalformed) {
			c.server.warn("closed an NFS connection from "+c.peer.String(), slog.Any("error", err))
		}
		if err != nil {
			close(ended)
			return
		}
		if stillReader := c.start(call); !stillReader {
			return
		}
	}
}

// receive reads the next call. An idle connection holds no buffer for it.
func (c *conn) receive() (*Call, error) {
	if _, err := c.input.Peek(1); err != nil {
		return nil, err
	}
	call := newCall(c)
	record, err := readRecord(c.input, call.smallRequest[:0], func(head []byte) []byte { return c.grow(call, head) })
	if err == nil {
		err = call.parse(record)
	}
	if err != nil {
		call.release()
		return nil, err
	}
	if call.large != nil {
		_ = c.socket.SetReadDeadline(time.Time{})
	}
	c.authenticate(call)
	return call, nil
}

// grow returns a large buffer for the call that starts with head, or nil if
// the connection is unauthenticated. A client that reconnects may well open with
// a large WRITE, so the handle in head can authenticate it.
func (c *conn) grow(call *Call, head []byte) []byte {
	if call.parse(head) == nil {
		c.authenticate(call)
	}
	if !c.authenticated {
		return nil
	}
	c.largeCalls.acquire()
	c.server.largeRequests.acquire()
	_ = c.socket.SetReadDeadline(time.Now().Add(c.server.limits.StallTimeout))
	return call.useLargeBuffer(c.server.largeRequests)
}

func (c *conn) authenticate(call *Call) {
	if c.authenticated || call.denial != nil || !c.server.handler.Authenticates(call) {
		return
	}
	c.authenticated = true
	c.server.markAuthenticated(c)
	_ = c.socket.SetDeadline(time.Time{})
}

// start answers a call. The reader does so itself if the call may not run
// concurrently, or if no other is in flight or waiting to be read.
func (c *conn) start(call *Call) (stillReader bool) {
	if !c.authenticated {
		c.answer(call)
		return true
	}
	// The first call of a burst looks alone too, and the rest would wait for it.
	previousAlone := !c.overlapped
	c.overlapped = len(c.calls) > 0 || c.input.Buffered() > 0
	alone := previousAlone && !c.overlapped
	c.calls.acquire()
	if !c.server.calls.tryAcquire() {
		c.answer(call)
		c.calls.release()
		return true
	}
	c.running.Add(1)
	answer := func() {
		defer c.running.Done()
		c.answer(call)
		c.server.calls.release()
		c.calls.release()
	}
	if alone {
		return c.handoff.run(answer)
	}
	go answer()
	return true
}

func (c *conn) answer(call *Call) {
	defer call.release()
	if call.beginReply() {
		c.server.handler.Serve(call)
	}
	c.send(markRecord(call.Reply))
}

func (c *conn) send(record []byte) {
	c.writeMu.Lock()
	defer c.writeMu.Unlock()
	// Moving a deadline costs more than a small reply, so it moves only now and then.
	if stall := c.server.limits.StallTimeout; c.authenticated && time.Since(c.deadlineSet) > stall/16 {
		c.deadlineSet = time.Now()
		_ = c.socket.SetWriteDeadline(c.deadlineSet.Add(stall))
	}
	if err := writeAll(c.socket, c.raw, record); err != nil {
		_ = c.socket.Close()
	}
}
