// Package rpc serves ONC RPC (RFC 5531) over TCP, within fixed limits.
//
// Anyone who can reach the port may connect, so each connection starts
// unauthenticated. Its calls then run one at a time in small buffers, it is
// closed after a few seconds, and it is the first to go when connections run out.
// Once the [Handler] authenticates one of its calls, the connection may stay,
// and its calls run concurrently and may be large.
//
// So an unauthenticated client can delay nobody. Authenticated clients that
// stall can delay large requests, but only until they time out.
package rpc

import (
	"container/list"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// A Handler answers calls.
type Handler interface {
	// Authenticates reports whether the call carries a secret. It must change
	// nothing, and may be given only the start of the arguments.
	Authenticates(call *Call) bool
	// Serve appends the results to call.Reply, or calls call.Fail.
	Serve(call *Call)
}

// A Server serves one handler on any number of listeners.
type Server struct {
	handler Handler
	limits  Limits
	log     *slog.Logger

	calls         semaphore // held by each call of an authenticated connection while it runs
	largeRequests semaphore
	largeReplies  semaphore
	lastWarning   atomic.Int64 // Unix time
	goroutines    sync.WaitGroup

	mu              sync.Mutex // guards the fields below, and each connection's unauthenticatedEntry
	closed          bool
	listeners       []net.Listener
	conns           map[*conn]struct{}
	unauthenticated list.List // of *conn, the oldest first
}

// NewServer returns a server that listens nowhere yet.
func NewServer(handler Handler, limits Limits, log *slog.Logger) *Server {
	return &Server{
		handler:       handler,
		limits:        limits,
		log:           log,
		calls:         make(semaphore, limits.Calls),
		largeRequests: make(semaphore, limits.LargeCalls),
		largeReplies:  make(semaphore, limits.LargeCalls),
		conns:         make(map[*conn]struct{}),
	}
}

// Serve starts to accept connections from listener, and takes it over.
func (s *Server) Serve(listener *net.TCPListener) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		_ = listener.Close()
		return
	}
	s.listeners = append(s.listeners, listener)
	s.goroutines.Go(func() { s.accept(listener) })
}

// Close ends every connection, and waits for the calls that are running.
func (s *Server) Close() error {
	s.mu.Lock()
	s.closed = true
	var err error
	for _, listener := range s.listeners {
		err = errors.Join(err, listener.Close())
	}
	s.listeners = nil
	for c := range s.conns {
		_ = c.socket.Close()
	}
	s.mu.Unlock()
	s.goroutines.Wait()
	return err
}

func (s *Server) accept(listener *net.TCPListener) {
	for {
		socket, err := listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			// Out of descriptors, most likely. That passes as connections end.
			s.warn("cannot accept an NFS connection", slog.Any("error", err))
			time.Sleep(50 * time.Millisecond)
			continue
		}
		if c := newConn(s, socket); s.admit(c) {
			s.goroutines.Go(c.serve)
		} else {
			_ = socket.Close()
		}
	}
}

// admit registers c as unauthenticated, if there is room or room can be made.
func (s *Server) admit(c *conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return false
	}
	if len(s.conns) >= s.limits.Connections {
		s.warn("too many NFS connections", slog.Int("limit", s.limits.Connections))
		oldest := s.unauthenticated.Front()
		if oldest == nil {
			return false
		}
		s.dropLocked(oldest.Value.(*conn))
	}
	s.conns[c] = struct{}{}
	c.unauthenticatedEntry = s.unauthenticated.PushBack(c)
	return true
}

// markAuthenticated keeps c from being dropped to make room.
func (s *Server) markAuthenticated(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unauthenticated.Remove(c.unauthenticatedEntry)
}

func (s *Server) drop(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dropLocked(c)
}

func (s *Server) dropLocked(c *conn) {
	s.unauthenticated.Remove(c.unauthenticatedEntry) // does nothing the second time
	delete(s.conns, c)
	_ = c.socket.Close()
}

// warn logs at most one line a second, so that no client can flood the log.
func (s *Server) warn(message string, detail slog.Attr) {
	if now := time.Now().Unix(); s.lastWarning.Swap(now) != now {
		s.log.Warn(message, detail)
	}
}
