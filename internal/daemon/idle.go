package daemon

import (
	"context"
	"sync"
	"time"
)

// An idleTimer fires when no client has been connected for a while. It fires
// once and is set again only by the next client, so waiting costs nothing.
type idleTimer struct {
	timeout func() time.Duration // 0 is never
	// expire runs with mu held, so no client can arrive unnoticed. It reports
	// whether to try again later.
	expire func() (again bool)

	mu      sync.Mutex // guards the fields below
	clients int
	timer   *time.Timer
}

func (t *idleTimer) start(timeout func() time.Duration, expire func() (again bool)) {
	t.timeout, t.expire = timeout, expire
	t.postpone()()
}

// postpone keeps the timer from firing until gone is called.
func (t *idleTimer) postpone() (gone func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.clients++
	return func() {
		timeout := t.timeout()
		t.mu.Lock()
		defer t.mu.Unlock()
		t.clients--
		t.set(timeout)
	}
}

func (t *idleTimer) set(timeout time.Duration) {
	if t.timer != nil {
		t.timer.Stop()
	}
	if timeout == 0 {
		return
	}
	t.timer = time.AfterFunc(timeout, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if t.clients == 0 && t.expire() {
			t.set(timeout)
		}
	})
}

// idleTimeout is 0 while there are sessions to serve, and for a daemon in the
// foreground, which its user or a service manager stops.
func (d *daemon) idleTimeout() time.Duration {
	if d.foreground || d.exports.Len() > 0 {
		return 0
	}
	settings, _ := d.sessions.Settings(context.Background()) // a bad value has its default
	return settings.IdleTimeout
}

func (d *daemon) endIfIdle() (again bool) {
	if d.exports.Len() > 0 {
		return false
	}
	if d.sessions.Busy() {
		return true
	}
	d.end(errIdle)
	return false
}
