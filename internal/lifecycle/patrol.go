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
func (m *Manager) patrol(ctx context.Context) {
	last := m.lastPatrol()
	for {
		settings, _ := m.Settings(ctx) // A bad value is reported to commands, and has its default here.
		wait := settingsPause
		if settings.CheckInterval > 0 {
			wait = min(wait, time.Until(last.Add(settings.CheckInterval)))
		}
		if wait <= 0 {
			if m.patrolOnce(ctx); ctx.Err() != nil {
				return
			}
			last = m.notePatrol()
			continue
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

func (m *Manager) patrolOnce(ctx context.Context) {
	report := m.Check(ctx, CheckOptions{Deep: true})
	if ctx.Err() != nil {
		return
	}
	m.log.Info("ran the periodic deep check", "problems", len(report.Problems))
	if len(report.Problems) > 0 {
		m.notices.Addf("the periodic check found a problem (%s); run `vibe check --deep --repair`", report.Problems[0])
	}
}

func (m *Manager) lastPatrol() time.Time {
	if info, err := os.Stat(m.layout.LastCheck()); err == nil && info.ModTime().Before(time.Now()) {
		return info.ModTime()
	}
	return m.notePatrol()
}

func (m *Manager) notePatrol() time.Time {
	if err := os.WriteFile(m.layout.LastCheck(), nil, 0o600); err != nil {
		m.log.Warn("cannot record the time of the periodic check", "error", err)
	}
	return time.Now()
}
