package ipc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"
)

const (
	// maxRequestLine is eight times the longest argument that Linux passes to
	// a command. Replies have no limit.
	maxRequestLine = 1 << 20
	maxConnections = 1024
	// acceptRetryDelay lets descriptors come free after accept has run out of them.
	acceptRetryDelay = 50 * time.Millisecond
	// shutdownWriteTimeout is how long a client that does not read can hold up a stop.
	shutdownWriteTimeout = time.Second
)

// A Server answers the requests that its routes know.
type Server struct {
	Routes []Route
	// Observe is told how each request of a known type has ended. It may be nil.
	Observe func(kind string, took time.Duration, err error)
	// Connected is called as each client arrives, and the function that it
	// returns when the client has gone. It may be nil.
	Connected func() (gone func())
	// Admit may refuse a client by its process id, which is 0 where that is not known. It may be nil.
	Admit func(pid int) error
	// MaxConnections has a default if it is zero.
	MaxConnections int
}

// Serve answers the listener's connections until ctx ends. Then it closes the
// listener, ends the streams, and waits for the other requests to be answered.
func (s *Server) Serve(ctx context.Context, listener *net.UnixListener) {
	routes := make(map[string]Route, len(s.Routes))
	for _, route := range s.Routes {
		if _, taken := routes[route.kind]; taken {
			panic("ipc: two routes for " + route.kind)
		}
		routes[route.kind] = route
	}
	var connections sync.WaitGroup
	defer connections.Wait()
	// Accept fails as soon as Close begins, while clients can still connect. So Close is waited for too.
	accepting, stopAccepting := context.WithCancel(ctx)
	defer stopAccepting()
	connections.Go(func() {
		<-accepting.Done()
		_ = listener.Close()
	})
	semaphore := make(chan struct{}, cmp.Or(s.MaxConnections, maxConnections))
	for {
		conn, err := listener.AcceptUnix()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(acceptRetryDelay)
			continue
		}
		c := &connection{conn: conn, routes: routes, observe: s.Observe}
		if err := admit(conn, semaphore); err != nil {
			c.reject(err)
			continue
		}
		connections.Go(func() {
			defer func() { <-semaphore }()
			if s.Admit != nil {
				if err := s.Admit(ClientPID(withClient(ctx, conn))); err != nil {
					c.reject(err)
					return
				}
			}
			if s.Connected != nil {
				defer s.Connected()()
			}
			c.serve(ctx)
		})
	}
}

// Reject tells the clients in a listener's backlog why no server will answer,
// and closes the listener.
func Reject(listener *net.UnixListener, reason error) {
	defer func() { _ = listener.Close() }()
	for range maxConnections {
		_ = listener.SetDeadline(time.Now().Add(acceptRetryDelay))
		conn, err := listener.AcceptUnix()
		if err != nil {
			return
		}
		(&connection{conn: conn}).reject(reason)
	}
}

// admit checks the user at the other end of conn, and acquires the semaphore. The
// socket's mode keeps other users out already; this holds even if someone loosens it.
func admit(conn *net.UnixConn, semaphore chan<- struct{}) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var uid int
	var credErr error
	if err := raw.Control(func(fd uintptr) { uid, credErr = peerUID(int(fd)) }); err != nil || credErr != nil {
		return fmt.Errorf("identify the client: %w", errors.Join(err, credErr))
	}
	if uid != os.Geteuid() && uid != 0 {
		return fmt.Errorf("this daemon belongs to user %d; run vibe as that user, or in a clone of your own", os.Geteuid())
	}
	select {
	case semaphore <- struct{}{}:
		return nil
	default:
		return fmt.Errorf("the daemon has %d connections, which is its limit; close some and try again", cap(semaphore))
	}
}
