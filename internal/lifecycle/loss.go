package lifecycle

import (
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/durable"
)

// A session that has been opened at a loss has a file that says what was lost.
// Check reports it, until a repair shows that someone has seen it.
func (w *Manager) lossPath(id string) string { return filepath.Join(w.layout.Meta(id), "loss") }

func (w *Manager) noteLoss(id, loss string) error {
	w.notify("session %s: %s", id, loss)
	return durable.WriteFile(w.lossPath(id), []byte(loss+"\n"), 0o600)
}

func (w *Manager) noteDamagedLog(id string) {
	err := w.noteLoss(id, "part of its log was unreadable; its changed files are kept, "+
		"but some deletions, moves, modes and links may have been undone")
	if err != nil {
		w.log.Warn("check will not know of a damaged log", "session", id, "error", err)
	}
}

func (w *Manager) loss(id string) string {
	text, _ := os.ReadFile(w.lossPath(id)) // As a rule there is none.
	return strings.TrimSpace(string(text))
}

// acceptLoss keeps the damaged log where closing the session will not delete it.
func (w *Manager) acceptLoss(id string) error {
	if remains := filepath.Join(w.layout.Meta(id), "log.damaged"); exists(remains) {
		if _, err := w.setAside(remains, "log-"+id); err != nil {
			return err
		}
	}
	return removeDurably(w.lossPath(id))
}
