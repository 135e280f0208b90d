// Package spin waits for a caller's next request without sleeping.
//
// A program that works through many files sends its next request microseconds
// after the last reply, and waking a sleeping core takes longer than that. So a
// server spins briefly first, for as long as spinning pays: it does not when
// requests are sparse, or when the caller needs this very core.
package spin

import (
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// spinTime is how long a Spinner looks for the next request.
	spinTime = 120 * time.Microsecond
	// maxBackoff is the most waits that skip spinning, after spins that found nothing.
	maxBackoff = 64
)

// claimedCores counts the cores that this process is using to spin or prefetch.
var claimedCores atomic.Int32

// spareCores is the limit of claimedCores for spinning. It leaves each spinner a
// core for the program that it waits for.
var spareCores = int32(runtime.GOMAXPROCS(0) / 2)

// ClaimCore counts a core as busy with speculative work until release is called,
// so that spinners do not compete for it.
func ClaimCore() (release func()) {
	claimedCores.Add(1)
	return func() { claimedCores.Add(-1) }
}

// A Spinner learns whether spinning pays for one source of requests. The zero
// value is ready. It is not safe for parallel use.
type Spinner struct {
	skip    int // waits that will not spin
	backoff int // the next value of skip, if a spin finds nothing
}

// Until spins until ready returns true, for at most spinTime, and reports whether
// it did. If not, the caller should block.
func (s *Spinner) Until(ready func() bool) bool {
	if s.skip > 0 {
		s.skip--
		return false
	}
	defer ClaimCore()()
	if claimedCores.Load() > spareCores {
		return false
	}
	for began := time.Now(); time.Since(began) < spinTime; {
		if ready() {
			s.backoff = 0
			return true
		}
	}
	s.skip, s.backoff = s.backoff, min(2*s.backoff+1, maxBackoff)
	return false
}
