package queue

import (
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/refusal"
)

const (
	pushKind = "push"

	firstPushDelay  = 2 * time.Second
	maxPushDelay    = 30 * time.Minute
	maxPushAttempts = 58 // about a day
	// pushTimeout keeps a remote that never answers from holding up the retries.
	pushTimeout = time.Hour
)

// A Push is a promoted commit that has yet to reach a remote. A remote can be
// unreachable for hours, so a push holds up none of its session's operations.
type Push struct {
	Remote string     `json:"remote"`
	Commit gitodb.OID `json:"commit"`
	// Branch is the one to push it as. If it is empty, that is the session's ref.
	Branch    string `json:"branch,omitempty"`
	Attempts  int    `json:"attempts"`
	LastError string `json:"last_error,omitempty"`
	// NextTry is zero once the push has been given up.
	NextTry time.Time `json:"next_try,omitzero"`

	// Env is that of the command that asked. It may hold secrets, so it is not
	// stored, and is lost in a restart.
	Env []string `json:"-"`
}

// failed returns p after one more attempt. A remote's refusal is final.
func (p Push) failed(err error, now time.Time) Push {
	p.Attempts++
	p.LastError, p.NextTry = err.Error(), time.Time{}
	if !refusal.Is(err) && !refusal.IsUsage(err) && p.Attempts < maxPushAttempts {
		const doublings = 10
		p.NextTry = now.Add(min(firstPushDelay<<min(p.Attempts-1, doublings), maxPushDelay))
	}
	return p
}
