package lifecycle

import (
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
)

// A session that has been opened at a loss has a file that says what was lost.
// Check reports it, until a repair shows that someone has seen it.
func (m *Manager) lossPath(id string) string { return filepath.Join(m.layout.Meta(id), "loss") }

func (m *Manager) noteLoss(id, loss string) error {
	m.notices.Addf("session %s: %s", id, loss)
	return durable.WriteFile(m.lossPath(id), []byte(loss+"\n"), 0o600)
}

func (m *Manager) noteDamagedLog(id string) {
	err := m.noteLoss(id, "part of its log was unreadable; its changed files are kept, "+
		"but some deletions, moves, modes and links may have been undone")
	if err != nil {
		m.log.Warn("check will not know of a damaged log", "session", id, "error", err)
	}
}

func (m *Manager) loss(id string) string {
	text, _ := os.ReadFile(m.lossPath(id)) // As a rule there is none.
	return strings.TrimSpace(string(text))
}

// acceptLoss keeps the damaged log where closing the session will not delete it.
func (m *Manager) acceptLoss(id string) error {
	if remains := filepath.Join(m.layout.Meta(id), "log.damaged"); fsutil.Exists(remains) {
		if _, err := m.setAside(remains, "log-"+id); err != nil {
			return err
		}
	}
	return removeDurably(m.lossPath(id))
}
