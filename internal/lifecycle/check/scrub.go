package check

import (
	"context"
	"log/slog"
	"os"
	"time"
)

// intervalPoll is how long a change to the interval can go unnoticed.
const intervalPoll = time.Hour

// A Scrubber runs a deep check at an interval that is counted across restarts.
// It repairs nothing, and tells the user what it finds.
type Scrubber struct {
	// StampFile is a file whose mtime is that of the last scrub.
	StampFile string
	// Interval returns the time between scrubs as it is set now; 0 is never.
	Interval func(context.Context) time.Duration
	Check    func(context.Context, Options) Report
	Notify   func(format string, args ...any)
	Log      *slog.Logger
}

// Run scrubs whenever that is due, until ctx ends.
func (s Scrubber) Run(ctx context.Context) {
	last := s.lastScrub()
	for {
		wait := intervalPoll
		if interval := s.Interval(ctx); interval > 0 {
			wait = min(wait, time.Until(last.Add(interval)))
		}
		if wait <= 0 {
			if s.scrub(ctx); ctx.Err() != nil {
				return
			}
			last = s.stamp()
			continue
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

func (s Scrubber) scrub(ctx context.Context) {
	report := s.Check(ctx, Options{Deep: true})
	if ctx.Err() != nil {
		return
	}
	s.Log.Info("ran the periodic deep check", "problems", len(report.Problems))
	if len(report.Problems) > 0 {
		s.Notify("the periodic check found a problem (%s); run `vibe check --deep --repair`", report.Problems[0])
	}
}

func (s Scrubber) lastScrub() time.Time {
	if info, err := os.Stat(s.StampFile); err == nil && info.ModTime().Before(time.Now()) {
		return info.ModTime()
	}
	return s.stamp()
}

func (s Scrubber) stamp() time.Time {
	if err := os.WriteFile(s.StampFile, nil, 0o600); err != nil {
		s.Log.Warn("cannot record the time of the periodic check", "error", err)
	}
	return time.Now()
}
