package queue

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"vibefs/internal/advice"
	"vibefs/internal/durable"
	"vibefs/internal/statedir"
)

// A Retrier runs the pushes in the queue until each has succeeded, has been
// replaced by a later one to the same remote, or has been given up.
type Retrier struct {
	queue *Queue
	log   *slog.Logger
	send  func(ctx context.Context, id string, p Push) error
	wake  chan struct{}

	mu     sync.Mutex // guards pushes, and their files
	pushes map[Entry]*queuedPush
}

type queuedPush struct {
	Push
	sending bool // an attempt is under way
}

// NewRetrier takes charge of the pushes in q. Each attempt is a call of send.
func NewRetrier(q *Queue, log *slog.Logger, send func(context.Context, string, Push) error) *Retrier {
	r := &Retrier{queue: q, log: log, send: send, wake: make(chan struct{}, 1), pushes: map[Entry]*queuedPush{}}
	for _, e := range q.matching(func(e Entry) bool { return e.Kind == pushKind }) {
		var push Push
		if found, _ := q.Read(e, &push); !found || push.Commit.IsZero() {
			push = Push{LastError: q.Path(e) + " is damaged; push again"}
		}
		r.pushes[e] = &queuedPush{Push: push}
	}
	return r
}

// Add queues a push, in place of the session's earlier ones to that remote and of
// any whose file is damaged.
func (r *Retrier) Add(id string, push Push) error {
	// The caller makes the first attempt, with PushNow. This time matters only after a crash.
	push.NextTry = time.Now().Add(firstPushDelay)
	plan, err := json.Marshal(push)
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	e, err := r.queue.Add(pushKind, id, plan)
	if err != nil {
		return err
	}
	r.pushes[e] = &queuedPush{Push: push}
	r.reschedule()
	return r.removeWhere(func(old Entry, o Push) bool {
		return old != e && old.Session == id && (o.Remote == push.Remote || o.Remote == "")
	})
}

// removeWhere is called with mu held.
func (r *Retrier) removeWhere(match func(Entry, Push) bool) error {
	for e, push := range r.pushes {
		if match(e, push.Push) {
			if err := r.queue.Remove(e); err != nil {
				return err
			}
			delete(r.pushes, e)
		}
	}
	return nil
}

// Cancel drops a session's pushes.
func (r *Retrier) Cancel(id string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.removeWhere(func(e Entry, _ Push) bool { return e.Session == id })
}

// reschedule has Run look again for the push that is due first.
func (r *Retrier) reschedule() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// PushNow attempts a session's queued push to a remote, without waiting for its time.
func (r *Retrier) PushNow(ctx context.Context, id, remote string) error {
	for e, push := range r.copyOfPushes() {
		if e.Session == id && push.Remote == remote {
			return r.attempt(ctx, e, push.Push)
		}
	}
	return nil // A retry got there first.
}

func (r *Retrier) attempt(ctx context.Context, e Entry, push Push) error {
	r.markSending(e)
	limited, cancel := context.WithTimeout(ctx, pushTimeout)
	defer cancel()
	err := durable.Do("push.send", func() error { return r.send(limited, e.Session, push) })

	defer r.reschedule()
	r.mu.Lock()
	defer r.mu.Unlock()
	queued := r.pushes[e]
	if queued == nil {
		return err // It was replaced meanwhile.
	}
	if queued.sending = false; err != nil && ctx.Err() != nil {
		return err // The caller gave up, which says nothing of the remote.
	}
	if err == nil {
		if err = r.removeWhere(func(other Entry, _ Push) bool { return other == e }); err == nil {
			return nil
		}
	}
	*queued = queuedPush{Push: queued.failed(err, time.Now())}
	r.log.Warn("push failed", "session", e.Session, "attempts", queued.Attempts, "error", err)
	if !queued.NextTry.IsZero() {
		err = fmt.Errorf("%w; the push will be tried again, and `%s` shows how it goes", err, advice.Command("status", e.Session))
	}
	return errors.Join(err, durable.Do("push.record-failure", func() error { return statedir.WriteJSON(r.queue.Path(e), queued.Push) }))
}

func (r *Retrier) markSending(e Entry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if queued := r.pushes[e]; queued != nil {
		queued.sending = true
	}
}

func (r *Retrier) copyOfPushes() map[Entry]queuedPush {
	r.mu.Lock()
	defer r.mu.Unlock()
	copied := make(map[Entry]queuedPush, len(r.pushes))
	for e, push := range r.pushes {
		copied[e] = *push
	}
	return copied
}

// Run attempts each push when it is due, until ctx ends. With none, it sets no timer.
func (r *Retrier) Run(ctx context.Context) {
	for ctx.Err() == nil {
		var due <-chan time.Time
		e, push, found := r.earliest()
		if found {
			due = time.After(time.Until(push.NextTry))
		}
		select {
		case <-ctx.Done():
		case <-r.wake:
		case <-due:
			if current, _, _ := r.earliest(); current == e {
				_ = r.attempt(ctx, e, push) // The attempt records its own failure.
			}
		}
	}
}

func (r *Retrier) earliest() (e Entry, push Push, found bool) {
	for other, queued := range r.copyOfPushes() {
		if !queued.sending && !queued.NextTry.IsZero() && (!found || queued.NextTry.Before(push.NextTry)) {
			e, push, found = other, queued.Push, true
		}
	}
	return e, push, found
}

// Pending returns a session's pushes that have not succeeded, by remote.
func (r *Retrier) Pending(id string) (pushes []Push) {
	for e, queued := range r.copyOfPushes() {
		if e.Session == id {
			pushes = append(pushes, queued.Push)
		}
	}
	slices.SortFunc(pushes, func(a, b Push) int { return strings.Compare(a.Remote, b.Remote) })
	return pushes
}

// Busy reports whether a push is waiting to be tried again.
func (r *Retrier) Busy() bool {
	for _, queued := range r.copyOfPushes() {
		if !queued.NextTry.IsZero() {
			return true
		}
	}
	return false
}
