package statedir

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/layout"
)

// WorkLabel begins the label of quarantined files that may be someone's work.
const WorkLabel = "work-"

// Quarantine moves damaged state out of the way, under a name that begins with
// label, and returns where it now is. Only [Purge] deletes it there: it may be
// someone's only copy.
func Quarantine(l layout.Layout, path, label string) (string, error) {
	if err := os.MkdirAll(l.Quarantine(), 0o700); err != nil {
		return "", err
	}
	stem := filepath.Join(l.Quarantine(), label+time.Now().UTC().Format("-20060102T150405Z"))
	kept := stem
	for n := 2; fsutil.Exists(kept); n++ {
		kept = fmt.Sprintf("%s-%d", stem, n)
	}
	if err := os.Rename(path, kept); err != nil {
		return "", err
	}
	return kept, durable.SyncAll(l.Root(), l.Quarantine(), filepath.Dir(path))
}

// QuarantinedWork returns the paths of what was quarantined under [WorkLabel].
func QuarantinedWork(l layout.Layout) (paths []string) {
	entries, _ := os.ReadDir(l.Quarantine()) // What cannot be listed, deleting will report.
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), WorkLabel) {
			paths = append(paths, filepath.Join(l.Quarantine(), entry.Name()))
		}
	}
	return paths
}
