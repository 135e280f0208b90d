package rpc

import (
	"net/netip"
	"sync"
	"time"

	"vibefs/internal/nfs/internal/xdr"
)

// A Call is one request and its reply. Nothing in it may be kept once
// [Handler.Serve] has returned.
type Call struct {
	Header
	Peer  netip.AddrPort
	Args  xdr.Decoder
	Reply xdr.Encoder

	conn        *conn
	denial      []uint32 // the body of a MSG_DENIED reply, if the header is unacceptable
	large       *largeBuffer
	largeBudget semaphore // the server's budget that large counts against

	smallRequest [smallRecord]byte
	smallReply   [smallRecord]byte
}

var callPool = sync.Pool{New: func() any { return new(Call) }}

func newCall(c *conn) *Call {
	call := callPool.Get().(*Call)
	call.conn, call.Peer = c, c.peer
	return call
}

// Concurrent reports whether the connection has other calls in flight.
func (call *Call) Concurrent() bool { return len(call.conn.calls) > 1 }

// largeReplyTimeout is how long a reply waits for a large buffer. Only clients
// that have stopped reading keep all of them for longer.
const largeReplyTimeout = 100 * time.Millisecond

// Reserve makes room in Reply for size bytes of data, beside a few hundred of
// results, and returns how many it made room for. That is fewer past MaxData,
// or when the server has no memory to spare.
func (call *Call) Reserve(size uint32) int {
	c := call.conn
	if size <= smallData || !c.authenticated || call.large != nil {
		return int(min(size, smallData))
	}
	c.largeCalls.acquire()
	if !c.server.largeReplies.acquireWithin(largeReplyTimeout) {
		c.largeCalls.release()
		return smallData
	}
	call.Reply = append(call.useLargeBuffer(c.server.largeReplies), call.Reply...)
	return int(min(size, MaxData))
}

// useLargeBuffer returns an empty large buffer, which the call keeps until it is
// released. The caller has acquired budget and the connection's largeCalls.
func (call *Call) useLargeBuffer(budget semaphore) []byte {
	call.large, call.largeBudget = largeBuffers.Get().(*largeBuffer), budget
	return call.large[:0]
}

func (call *Call) release() {
	if call.large != nil {
		largeBuffers.Put(call.large)
		call.largeBudget.release()
		call.conn.largeCalls.release()
	}
	call.conn, call.large, call.Args, call.Reply = nil, nil, xdr.Decoder{}, nil
	callPool.Put(call)
}
