package rpc

import (
	"sync"
	"time"
)

// handoffTick is the period of the watchdog. A slow call delays the next one by
// at most two ticks.
const handoffTick = 2 * time.Millisecond

// A handoff lets a connection's reader answer a call itself, since waking another
// goroutine takes longer than most calls do. If the call turns out to be slow,
// a watchdog hands the connection to a new reader.
type handoff struct {
	newReader func() // reads the connection, in a goroutine of its own

	mu       sync.Mutex // guards the fields below
	started  uint64     // counts the calls
	running  uint64     // the call that the reader is answering, or 0
	watching bool       // the watchdog's timer is set
}

// run calls answer, and reports whether the caller is still the reader.
func (h *handoff) run(answer func()) bool {
	h.mu.Lock()
	h.started++
	call := h.started
	h.running = call
	if !h.watching {
		h.watching = true
		h.watch(call)
	}
	h.mu.Unlock()

	answer()

	h.mu.Lock()
	defer h.mu.Unlock()
	if h.running != call {
		return false
	}
	h.running = 0
	return true
}

// watch hands off a tick later, if the latest call is still running by then. One
// timer serves a whole burst of calls, and an idle connection has none.
func (h *handoff) watch(latest uint64) {
	time.AfterFunc(handoffTick, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		if h.started != latest {
			h.watch(h.started)
			return
		}
		h.watching = false
		if h.running != 0 {
			h.running = 0
			go h.newReader()
		}
	})
}
