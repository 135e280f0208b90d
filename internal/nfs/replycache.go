package nfs

import (
	"bytes"
	"sync"

	"github.com/cespare/xxhash/v2"

	"vibefs/internal/nfs/internal/rpc"
	"vibefs/internal/nfs/internal/xdr"
)

// tokenOf hashes a call so that a retransmission gets the same token, in this
// process or a later one. The client's port is left out, since a client
// retransmits on a new connection. The arguments are included, since clients on
// one host choose their XIDs independently.
func tokenOf(call *rpc.Call, args []byte) uint64 {
	host := call.Peer.Addr().As16()
	key := make(xdr.Encoder, 0, 40)
	key.Fixed(host[:])
	key.Uint32(call.XID, call.Procedure, call.User.UID)
	key.Uint64(xxhash.Sum64(args))
	return max(xxhash.Sum64(key), 1) // 0 means no token
}

// replyCacheSize is how many replies are kept: several times the calls in flight.
const replyCacheSize = 8192

// A replyCache is the duplicate request cache. It keeps the replies to the latest
// changes, so that a retransmitted call gets the same reply and does not run
// again. After a restart the cache is empty, but the session finds the call's
// token in its journal, and returns the first result.
type replyCache struct {
	mu      sync.Mutex // guards the fields below
	byToken map[uint64]*cachedReply
	tokens  [replyCacheSize]uint64 // a ring, in the order of arrival
	next    int
}

type cachedReply struct {
	first sync.Once
	reply []byte
}

func newReplyCache() *replyCache {
	return &replyCache{byToken: make(map[uint64]*cachedReply)}
}

// once calls run to encode the reply, or copies the token's cached reply. A
// retransmission that arrives while the first call is running waits for it.
func (c *replyCache) once(token uint64, reply *xdr.Encoder, run func()) {
	entry := c.entry(token)
	entry.first.Do(func() {
		run()
		entry.reply = bytes.Clone(*reply)
	})
	*reply = append((*reply)[:0], entry.reply...)
}

func (c *replyCache) entry(token uint64) *cachedReply {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry := c.byToken[token]
	if entry == nil {
		entry = new(cachedReply)
		delete(c.byToken, c.tokens[c.next])
		c.byToken[token], c.tokens[c.next] = entry, token
		c.next = (c.next + 1) % replyCacheSize
	}
	return entry
}
