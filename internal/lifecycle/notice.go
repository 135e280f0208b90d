package lifecycle

import (
	"fmt"
	"log/slog"
	"sync"
)

const maxNotices = 100

// Notices is a queue of what the user should hear of, though no command asked:
// the next command prints it. It is safe for concurrent use.
type Notices struct {
	log *slog.Logger

	mu      sync.Mutex // guards pending
	pending []string
}

// Addf logs a notice, and keeps it for Take unless the queue is full.
func (n *Notices) Addf(format string, args ...any) {
	notice := fmt.Sprintf(format, args...)
	n.log.Warn(notice)
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.pending) < maxNotices {
		n.pending = append(n.pending, notice)
	}
}

// Take empties the queue, and returns its notices, oldest first.
func (n *Notices) Take() []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	notices := n.pending
	n.pending = nil
	return notices
}
