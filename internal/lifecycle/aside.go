package lifecycle

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
)

// setAside moves damaged state out of the way, and returns where it now is.
// Only purge deletes what was set aside: it may be someone's only copy.
func (m *Manager) setAside(path, label string) (string, error) {
	if err := os.MkdirAll(m.layout.Aside(), 0o700); err != nil {
		return "", err
	}
	stem := filepath.Join(m.layout.Aside(), label+time.Now().UTC().Format("-20060102T150405Z"))
	kept := stem
	for n := 2; fsutil.Exists(kept); n++ {
		kept = fmt.Sprintf("%s-%d", stem, n)
	}
	if err := os.Rename(path, kept); err != nil {
		return "", err
	}
	return kept, durable.SyncAll(m.layout.Root(), m.layout.Aside(), filepath.Dir(path))
}
