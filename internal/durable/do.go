package durable

import (
	"path/filepath"

	"vibefs/internal/fsutil"
)

// Do makes one named change: it is [Step], and then change.
func Do(step string, change func() error) error {
	if err := Step(step); err != nil {
		return err
	}
	return change()
}

// RemoveAll is [fsutil.RemoveAll], made durable.
func RemoveAll(path string) error {
	if !fsutil.Exists(path) {
		return nil
	}
	if err := fsutil.RemoveAll(path); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(path))
}
