package rpc

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"vibefs/internal/must"
	"vibefs/internal/nfs/internal/xdr"
)

// The procedures of testHandler. The first argument of each is a password.
const (
	procEcho = iota + 1 // returns the other arguments
	procWait            // returns once the gate is open
	procBig             // returns as much data as it may

	password    = 0x5ec2e7
	hangTimeout = time.Minute // only a hang reaches it
)

type testHandler struct {
	gate          chan struct{}
	waiting, bigs atomic.Int32
}

func (*testHandler) Authenticates(call *Call) bool {
	args := call.Args
	return args.Uint32() == password
}

func (h *testHandler) Serve(call *Call) {
	call.Args.Uint32()
	switch call.Procedure {
	case procEcho:
		call.Reply.Fixed(call.Args.Rest())
	case procWait:
		h.waiting.Add(1)
		<-h.gate
	case procBig:
		call.Reply.Fixed(make([]byte, call.Reserve(MaxData)))
		h.bigs.Add(1)
	default:
		call.Fail(ProcUnavail)
	}
}

type testServer struct {
	*Server
	*testHandler
	t       *testing.T
	address string
}

func startServer(t *testing.T, change func(*Limits)) *testServer {
	t.Helper()
	t.Parallel()
	limits := DefaultLimits()
	limits.AuthTimeout, limits.StallTimeout = 2*hangTimeout, 2*hangTimeout
	change(&limits)
	listener := must.Get(net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))(t)
	handler := &testHandler{gate: make(chan struct{})}
	s := &testServer{NewServer(handler, limits, slog.New(slog.DiscardHandler)), handler, t, listener.Addr().String()}
	s.Server.Serve(listener)
	t.Cleanup(func() {
		close(handler.gate)
		must.Succeed(t, s.Close())
	})
	return s
}

func defaultLimits(*Limits) {}

type testConn struct {
	net.Conn
	t     *testing.T
	input *bufio.Reader
}

func (s *testServer) dial() *testConn {
	s.t.Helper()
	socket := must.Get(net.Dial("tcp", s.address))(s.t)
	s.t.Cleanup(func() { socket.Close() })
	must.Succeed(s.t, socket.SetDeadline(time.Now().Add(hangTimeout)))
	return &testConn{socket, s.t, bufio.NewReader(socket)}
}

func words(values ...uint32) []byte {
	var e xdr.Encoder
	e.Uint32(values...)
	return e
}

func callOf(xid, procedure, secret uint32, data []byte) []byte {
	return append(words(xid, messageCall, rpcVersion, 1, 1, procedure, authNone, 0, authNone, 0, secret), data...)
}

// fragments cuts a record into fragments of at most size bytes.
func fragments(record []byte, size int) (stream []byte) {
	for len(record) > size {
		stream = append(append(stream, words(uint32(size))...), record[:size]...)
		record = record[size:]
	}
	return append(append(stream, words(lastFragment|uint32(len(record)))...), record...)
}

func (c *testConn) write(stream []byte) {
	c.t.Helper()
	must.Get(c.Write(stream))(c.t)
}

func (c *testConn) send(record []byte) { c.write(fragments(record, maxRecord)) }

func (c *testConn) receive() []byte {
	c.t.Helper()
	return must.Get(readRecord(c.input, make([]byte, 0, maxRecord), nil))(c.t)
}

func accepted(xid uint32, results []byte) []byte {
	return append(words(xid, messageReply, replyAccepted, authNone, 0, acceptSuccess), results...)
}

func (c *testConn) expect(want []byte) {
	c.t.Helper()
	if got := c.receive(); !bytes.Equal(got, want) {
		c.t.Fatalf("got a reply of %d bytes, %.40x; want %d bytes, %.40x", len(got), got, len(want), want)
	}
}

func (c *testConn) echo(secret uint32) *testConn {
	c.t.Helper()
	c.send(callOf(7, procEcho, secret, []byte("ping")))
	c.expect(accepted(7, []byte("ping")))
	return c
}

func (c *testConn) expectClosed() {
	c.t.Helper()
	if _, err := io.Copy(io.Discard, c.input); errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatal("the server keeps the connection open")
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(hangTimeout); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func TestFragmentsAreReassembled(t *testing.T) {
	s := startServer(t, defaultLimits)
	data := bytes.Repeat([]byte("0123456789abcdef"), MaxData/16)
	for _, size := range []int{33, smallRecord, smallRecord + 1, maxRecord} {
		c := s.dial() // so that the large call is also the one that authenticates
		c.write(fragments(callOf(1, procEcho, password, data), size))
		c.expect(accepted(1, data))
	}
}

func TestCallsOnOneConnectionRunConcurrently(t *testing.T) {
	s := startServer(t, defaultLimits)
	c := s.dial()
	c.send(callOf(1, procWait, password, nil))
	c.echo(password)
	s.gate <- struct{}{}
	c.expect(accepted(1, nil))
}

func TestRepliesReachAClientThatHasStoppedSending(t *testing.T) {
	s := startServer(t, defaultLimits)
	c := s.dial()
	c.send(callOf(1, procWait, password, nil))
	must.Succeed(t, c.Conn.(*net.TCPConn).CloseWrite())
	s.gate <- struct{}{}
	c.expect(accepted(1, nil))
}

func TestBadHeadersAreDenied(t *testing.T) {
	c := startServer(t, defaultLimits).dial()
	start := words(1, messageCall, rpcVersion, 1, 1, procEcho)
	badCredential := words(1, messageReply, replyDenied, deniedAuth, authBadCred)
	for _, test := range []struct{ call, reply []byte }{
		{words(1, messageCall, 3), words(1, messageReply, replyDenied, deniedVersion, 2, 2)},
		{slices.Concat(start, words(6, 0, authNone, 0)), badCredential},
		{slices.Concat(start, words(authUnix, 4, 0, authNone, 0)), badCredential},
		{slices.Concat(start, words(authUnix, 20, 0, 0, 0, 0, maxGroups+1, authNone, 0)), badCredential},
		{slices.Concat(start, words(authNone, 1<<31)), badCredential},
		{callOf(1, 99, 0, nil), words(1, messageReply, replyAccepted, authNone, 0, uint32(ProcUnavail))},
	} {
		c.send(test.call)
		c.expect(test.reply)
	}
}

func TestMalformedRecordsEndOnlyTheirConnection(t *testing.T) {
	s := startServer(t, defaultLimits)
	bystander := s.dial().echo(password)
	for _, stream := range [][]byte{
		words(lastFragment | (maxRecord + 1)),
		words(1<<31 - 1),
		slices.Concat(words(maxRecord), make([]byte, maxRecord), words(1)),
		make([]byte, markSize*maxFragments),
		fragments(words(1, messageReply, 0), 100),
		[]byte("GET / HTTP/1.1\r\n\r\n"),
	} {
		c := s.dial()
		c.write(stream)
		c.expectClosed()
		bystander.echo(password)
	}
}

func TestAnUnauthenticatedClientGetsNoLargeBuffer(t *testing.T) {
	c := startServer(t, defaultLimits).dial()
	call := callOf(1, procEcho, 0, make([]byte, MaxData))
	c.send(call)
	c.expect(accepted(1, make([]byte, smallRecord-(len(call)-MaxData))))
	c.send(callOf(2, procBig, 0, nil))
	c.expect(accepted(2, make([]byte, smallData)))
}

func TestOnlyUnauthenticatedClientsTimeOut(t *testing.T) {
	s := startServer(t, func(l *Limits) { l.AuthTimeout = 2 * time.Second })
	authenticated := s.dial().echo(password)
	unauthenticated := s.dial()
	unauthenticated.write(words(100))
	unauthenticated.expectClosed()
	authenticated.echo(password)
}

func TestUnauthenticatedClientsCannotUseUpTheConnections(t *testing.T) {
	s := startServer(t, func(l *Limits) { l.Connections = 3 })
	first := s.dial().echo(password)
	oldest, newer := s.dial().echo(0), s.dial().echo(0)
	s.dial().echo(password)
	oldest.expectClosed()
	newer.echo(password)

	s.dial().expectClosed() // all three are authenticated now
	first.echo(password)
}

func TestCallsInFlightAreBounded(t *testing.T) {
	const perConnection, sent = 4, 20
	s := startServer(t, func(l *Limits) { l.CallsPerConnection, l.Calls = perConnection, perConnection })
	c := s.dial()
	for xid := range uint32(sent) {
		c.send(callOf(xid, procWait, password, nil))
	}
	for answered := range int32(sent) {
		want := min(answered+perConnection, sent)
		eventually(t, "the calls have started", func() bool { return s.waiting.Load() >= want })
		s.dial().echo(password) // although c has all of the server's calls
		if started := s.waiting.Load(); started != want {
			t.Fatalf("%d calls have started with %d answered, want %d", started, answered, want)
		}
		s.gate <- struct{}{}
		c.receive()
	}
}

// stall asks for more than the sockets' buffers hold, and reads nothing. It asks in
// one write, since the server may cut it off before a second.
func (s *testServer) stall() {
	var calls []byte
	for xid := range uint32(100) {
		calls = append(calls, fragments(callOf(xid, procBig, password, nil), maxRecord)...)
	}
	s.dial().write(calls)
}

func TestAClientThatDoesNotReadStallsOnlyItself(t *testing.T) {
	s := startServer(t, func(l *Limits) { l.LargeCalls, l.LargeCallsPerConnection = 2, 2 })
	s.stall()
	c := s.dial()
	eventually(t, "another client gets a short reply in place of none", func() bool {
		c.send(callOf(1, procBig, password, nil))
		return len(c.receive()) == len(accepted(1, nil))+smallData
	})
}

func TestStalledClientsAreCutOff(t *testing.T) {
	s := startServer(t, func(l *Limits) { l.StallTimeout = 100 * time.Millisecond })
	s.stall()
	eventually(t, "the calls have started", func() bool { return s.bigs.Load() > 0 })
	halfSent := s.dial()
	halfSent.write(fragments(callOf(1, procEcho, password, make([]byte, MaxData)), maxRecord)[:2*smallRecord])
	halfSent.expectClosed()
	eventually(t, "both are gone, with their buffers", func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return len(s.conns)+len(s.largeRequests)+len(s.largeReplies)+len(s.calls) == 0
	})
}
