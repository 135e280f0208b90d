package salvage

import (
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/layout"
	"vibefs/internal/statedir"
)

// lossPath names the file that says what a session has lost. Check reports it,
// until a repair shows that someone has seen it.
func lossPath(l layout.Layout, id string) string { return filepath.Join(l.Meta(id), "loss") }

func (s Session) noteLoss(loss string) error {
	s.Notify("session %s: %s", s.id(), loss)
	return durable.WriteFile(lossPath(s.Layout, s.id()), []byte(loss+"\n"), 0o600)
}

func (s Session) noteDamagedJournal() {
	err := s.noteLoss("part of its log was unreadable; its changed files are kept, " +
		"but some deletions, moves, modes and links may have been undone")
	if err != nil {
		s.Config.Log.Warn("check will not know of a damaged log", "session", s.id(), "error", err)
	}
}

// Loss says what a session lost when it was opened, or returns "" if nothing.
func Loss(l layout.Layout, id string) string {
	text, _ := os.ReadFile(lossPath(l, id)) // As a rule there is none.
	return strings.TrimSpace(string(text))
}

// AcceptLoss deletes the note of a loss. It quarantines the damaged journal, so
// that closing the session will not delete that.
func AcceptLoss(l layout.Layout, id string) error {
	if remains := filepath.Join(l.Meta(id), "log.damaged"); fsutil.Exists(remains) {
		if _, err := statedir.Quarantine(l, remains, "log-"+id); err != nil {
			return err
		}
	}
	return durable.RemoveAll(lossPath(l, id))
}
