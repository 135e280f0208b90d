package fuse

import (
	"os"
	"sync"
)

// bufferSize leaves room for any header beside the largest payload.
const bufferSize = maxTransfer + 4096

// buffers serve one request at a time. They come from a pool that all mounts
// share, so an idle mount holds none.
type buffers struct{ request, reply []byte }

var bufferPool = sync.Pool{New: func() any {
	b := &buffers{request: make([]byte, bufferSize), reply: make([]byte, bufferSize)}
	// Fault the pages in. A process that is being killed cannot take a page fault:
	// if the kernel met one while copying a request here, it would fail that request
	// with EIO rather than keep it for the next server.
	for i := 0; i < len(b.request); i += os.Getpagesize() {
		b.request[i] = 1
	}
	return b
}}

func getBuffers() *buffers { return bufferPool.Get().(*buffers) }

func (b *buffers) release() { bufferPool.Put(b) }
