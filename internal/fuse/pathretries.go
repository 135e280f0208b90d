package fuse

import (
	"sync"

	gofuse "github.com/hanwen/go-fuse/v2/fuse"
	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// pathRetries lets a system call that has reached a replaced node by its path start again.
//
// Between a change in the session and its invalidation, the kernel still follows the
// old names. O_TRUNC would then empty the old file, for a write that nobody will read,
// and a name would be missing from the old directory. ESTALE has the kernel walk the
// path once more, with fresh lookups. If that leads to the same node, the caller does
// mean it, as through /proc/self/fd or its working directory, and must get its answer.
type pathRetries struct {
	mu      sync.Mutex // guards refused
	refused *simplelru.LRU[threadAndNode, struct{}]
}

type threadAndNode struct {
	thread uint32
	node   uint64
}

func newPathRetries() *pathRetries {
	refused, _ := simplelru.NewLRU[threadAndNode, struct{}](2*maxWorkers, nil) // fails only for a size below 1
	return &pathRetries{refused: refused}
}

// first reports whether a request is the first attempt, which is to get ESTALE.
func (r *pathRetries) first(header *gofuse.InHeader) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	key := threadAndNode{header.Pid, header.NodeId}
	if r.refused.Remove(key) {
		return false
	}
	r.refused.Add(key, struct{}{})
	return true
}
