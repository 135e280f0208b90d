package lifecycle

import (
	"context"
	"os"
	"time"
)

// settingsPause is how long a change to vibe.checkInterval can go unnoticed.
const settingsPause = time.Hour

// patrol runs a deep check at the interval that is set, counted across restarts.
// It repairs nothing, and tells the user what it finds.
func (w *Manager) patrol(ctx context.Context) {
	last := w.lastPatrol()
	for {
		settings, _ := w.Settings(ctx) // A bad value is reported to commands, and has its default here.
		wait := settingsPause
		if settings.CheckInterval > 0 {
			wait = min(wait, time.Until(last.Add(settings.CheckInterval)))
		}
		if wait <= 0 {
			if w.patrolOnce(ctx); ctx.Err() != nil {
				return
			}
			last = w.notePatrol()
			continue
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

func (w *Manager) patrolOnce(ctx context.Context) {
	report := w.Check(ctx, CheckOptions{Deep: true})
	if ctx.Err() != nil {
		return
	}
	w.log.Info("ran the periodic deep check", "problems", len(report.Problems))
	if len(report.Problems) > 0 {
		w.notify("the periodic check found a problem (%s); run `vibe check --deep --repair`", report.Problems[0])
	}
}

func (w *Manager) lastPatrol() time.Time {
	if info, err := os.Stat(w.layout.LastCheck()); err == nil && info.ModTime().Before(time.Now()) {
		return info.ModTime()
	}
	return w.notePatrol()
}

func (w *Manager) notePatrol() time.Time {
	if err := os.WriteFile(w.layout.LastCheck(), nil, 0o600); err != nil {
		w.log.Warn("cannot record the time of the periodic check", "error", err)
	}
	return time.Now()
}
