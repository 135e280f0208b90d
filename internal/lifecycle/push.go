package lifecycle

import (
	"maps"
	"slices"
	"strings"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/refusal"
)

const (
	pushKind = "push"

	firstPushDelay   = 2 * time.Second
	longestPushDelay = 30 * time.Minute
	mostPushAttempts = 58 // about a day
	// pushTimeout keeps a remote that never answers from holding up the retries.
	pushTimeout = time.Hour
)

// A Push is a promoted commit that has yet to reach a remote. A remote can be
// away for hours, so a push holds up none of its session's operations.
type Push struct {
	Remote    string     `json:"remote"`
	Commit    gitodb.OID `json:"commit"`
	Attempts  int        `json:"attempts"`
	LastError string     `json:"last_error,omitempty"`
	// NextTry is zero once the push has been given up.
	NextTry time.Time `json:"next_try,omitzero"`

	env []string // of the command that asked; lost in a restart
}

// failed returns p after one more attempt. A remote's refusal is final.
func (p Push) failed(err error, now time.Time) Push {
	p.Attempts++
	p.LastError, p.NextTry = err.Error(), time.Time{}
	if !refusal.Is(err) && !refusal.IsUsage(err) && p.Attempts < mostPushAttempts {
		const doublings = 10
		p.NextTry = now.Add(min(firstPushDelay<<min(p.Attempts-1, doublings), longestPushDelay))
	}
	return p
}

// Pushes returns a session's pushes that have not succeeded, by remote.
func (m *Manager) Pushes(id string) []Push {
	var pushes []Push
	for t, queued := range m.pusher.snapshot() {
		if t.session == id {
			pushes = append(pushes, queued.Push)
		}
	}
	slices.SortFunc(pushes, func(a, b Push) int { return strings.Compare(a.Remote, b.Remote) })
	return pushes
}

// Busy reports whether a push is waiting to be tried again.
func (m *Manager) Busy() bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(m.pusher.snapshot())), func(p queuedPush) bool { return !p.NextTry.IsZero() })
}
