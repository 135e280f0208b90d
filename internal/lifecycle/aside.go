package lifecycle

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"vibefs/internal/durable"
)

// setAside moves damaged state out of the way, and returns where it now is.
// Only purge deletes what was set aside: it may be someone's only copy.
func (w *Manager) setAside(path, label string) (string, error) {
	if err := os.MkdirAll(w.layout.Aside(), 0o700); err != nil {
		return "", err
	}
	stem := filepath.Join(w.layout.Aside(), label+time.Now().UTC().Format("-20060102T150405Z"))
	kept := stem
	for n := 2; exists(kept); n++ {
		kept = fmt.Sprintf("%s-%d", stem, n)
	}
	if err := os.Rename(path, kept); err != nil {
		return "", err
	}
	return kept, durable.SyncAll(w.layout.Root(), w.layout.Aside(), filepath.Dir(path))
}
