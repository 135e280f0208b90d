package lifecycle

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

// A pusher runs the pushes in the queue until each has succeeded, has been
// replaced by a later one to the same remote, or has been given up.
type pusher struct {
	queue *queue
	log   *slog.Logger
	send  func(ctx context.Context, id string, p Push) error
	wake  chan struct{}

	mu     sync.Mutex // guards pushes, and their files
	pushes map[ticket]*queuedPush
}

type queuedPush struct {
	Push
	sending bool
}

func newPusher(q *queue, log *slog.Logger, send func(context.Context, string, Push) error) *pusher {
	p := &pusher{queue: q, log: log, send: send, wake: make(chan struct{}, 1), pushes: map[ticket]*queuedPush{}}
	for _, t := range q.pending(func(t ticket) bool { return t.kind == pushKind }) {
		var push Push
		if found, _ := q.read(t, &push); !found || push.Commit.IsZero() {
			push = Push{LastError: q.path(t) + " is damaged; push again"}
		}
		p.pushes[t] = &queuedPush{Push: push}
	}
	return p
}

// enqueue replaces the session's earlier pushes to the remote.
func (p *pusher) enqueue(id string, push Push) error {
	// Whoever asked makes the first attempt. The time matters only if they die.
	push.NextTry = time.Now().Add(firstPushDelay)
	plan, err := json.Marshal(push)
	if err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	t, err := p.queue.add(pushKind, id, plan)
	if err != nil {
		return err
	}
	p.pushes[t] = &queuedPush{Push: push}
	p.rouse()
	return p.removeWhere(func(old ticket, o Push) bool {
		return old != t && old.session == id && (o.Remote == push.Remote || o.Remote == "")
	})
}

// removeWhere is called with mu held.
func (p *pusher) removeWhere(match func(ticket, Push) bool) error {
	for t, push := range p.pushes {
		if match(t, push.Push) {
			if err := p.queue.remove(t); err != nil {
				return err
			}
			delete(p.pushes, t)
		}
	}
	return nil
}

// cancel drops a session's pushes.
func (p *pusher) cancel(id string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.removeWhere(func(t ticket, _ Push) bool { return t.session == id })
}

func (p *pusher) rouse() {
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

// pushNow attempts a session's queued push to a remote, without waiting for its time.
func (p *pusher) pushNow(ctx context.Context, id, remote string) error {
	for t, push := range p.snapshot() {
		if t.session == id && push.Remote == remote {
			return p.attempt(ctx, t, push.Push)
		}
	}
	return nil // A retry got there first.
}

func (p *pusher) attempt(ctx context.Context, t ticket, push Push) error {
	p.markSending(t)
	limited, cancel := context.WithTimeout(ctx, pushTimeout)
	defer cancel()
	err := step("push.send", func() error { return p.send(limited, t.session, push) })

	defer p.rouse()
	p.mu.Lock()
	defer p.mu.Unlock()
	queued := p.pushes[t]
	if queued == nil {
		return err // It was replaced meanwhile.
	}
	if queued.sending = false; err != nil && ctx.Err() != nil {
		return err // The caller gave up, which says nothing of the remote.
	}
	if err == nil {
		if err = p.removeWhere(func(other ticket, _ Push) bool { return other == t }); err == nil {
			return nil
		}
	}
	*queued = queuedPush{Push: queued.failed(err, time.Now())}
	p.log.Warn("push failed", "session", t.session, "attempts", queued.Attempts, "error", err)
	if !queued.NextTry.IsZero() {
		err = fmt.Errorf("%w; the push will be tried again, and `vibe status %s` shows how it goes", err, t.session)
	}
	return errors.Join(err, step("push.record-failure", func() error { return writeJSON(p.queue.path(t), queued.Push) }))
}

func (p *pusher) markSending(t ticket) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if queued := p.pushes[t]; queued != nil {
		queued.sending = true
	}
}

func (p *pusher) snapshot() map[ticket]queuedPush {
	p.mu.Lock()
	defer p.mu.Unlock()
	copied := make(map[ticket]queuedPush, len(p.pushes))
	for t, push := range p.pushes {
		copied[t] = *push
	}
	return copied
}

// retryUntil attempts each push when it is due. With none, it sets no timer.
func (p *pusher) retryUntil(ctx context.Context) {
	for ctx.Err() == nil {
		var due <-chan time.Time
		t, push, found := p.earliest()
		if found {
			due = time.After(time.Until(push.NextTry))
		}
		select {
		case <-ctx.Done():
		case <-p.wake:
		case <-due:
			if current, _, _ := p.earliest(); current == t {
				_ = p.attempt(ctx, t, push) // The attempt records its own failure.
			}
		}
	}
}

func (p *pusher) earliest() (t ticket, push Push, found bool) {
	for other, queued := range p.snapshot() {
		if !queued.sending && !queued.NextTry.IsZero() && (!found || queued.NextTry.Before(push.NextTry)) {
			t, push, found = other, queued.Push, true
		}
	}
	return t, push, found
}
