package lifecycle

import "fmt"

// notify logs something that the user should hear of, and keeps it for TakeNotices.
func (w *Manager) notify(format string, args ...any) {
	const mostNotices = 100
	notice := fmt.Sprintf(format, args...)
	w.log.Warn(notice)
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.notices) < mostNotices {
		w.notices = append(w.notices, notice)
	}
}

// TakeNotices returns what the workspace has found or done unasked since the last call.
func (w *Manager) TakeNotices() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	notices := w.notices
	w.notices = nil
	return notices
}
