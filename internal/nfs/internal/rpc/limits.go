package rpc

import (
	"sync"
	"time"
)

// MaxData is the most file data or directory listing that one call carries.
const MaxData = 1 << 20

// The two sizes of buffer. Each has room for headers beside its data.
const (
	headroom    = 2 << 10
	smallData   = 16 << 10
	smallRecord = smallData + headroom
	maxRecord   = MaxData + headroom
)

// Limits bound what clients can make a server hold.
type Limits struct {
	// Connections in all. One more replaces the oldest unauthenticated one, or is closed.
	Connections int
	// Calls that run concurrently, in all. Past it, each connection runs one at a time.
	Calls int
	// CallsPerConnection in flight. Past it, the connection is not read.
	CallsPerConnection int
	// LargeCalls bounds the large requests in all, and the large replies too.
	LargeCalls int
	// LargeCallsPerConnection bounds both together for one connection.
	LargeCallsPerConnection int
	// AuthTimeout is how long a connection may stay unauthenticated.
	AuthTimeout time.Duration
	// StallTimeout is how long a client may take to send a large call or to accept a reply.
	StallTimeout time.Duration
}

// DefaultLimits returns the limits that docs/internals/nfs.md states.
func DefaultLimits() Limits {
	return Limits{
		Connections:             1024,
		Calls:                   1024,
		CallsPerConnection:      128,
		LargeCalls:              64,
		LargeCallsPerConnection: 16,
		AuthTimeout:             10 * time.Second,
		StallTimeout:            30 * time.Second,
	}
}

// A semaphore admits as many holders as its capacity.
type semaphore chan struct{}

func (s semaphore) acquire() { s <- struct{}{} }
func (s semaphore) release() { <-s }

func (s semaphore) tryAcquire() bool {
	select {
	case s <- struct{}{}:
		return true
	default:
		return false
	}
}

func (s semaphore) acquireWithin(timeout time.Duration) bool {
	if s.tryAcquire() {
		return true
	}
	select {
	case s <- struct{}{}:
		return true
	case <-time.After(timeout):
		return false
	}
}

type largeBuffer [maxRecord]byte

var largeBuffers = sync.Pool{New: func() any { return new(largeBuffer) }}
