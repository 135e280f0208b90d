package lifecycle

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
)

// within reports whether path is dir or lies below it.
func within(path, dir string) bool { return path == dir || strings.HasPrefix(path, dir+"/") }

func removeIfPresent(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func removeDurably(path string) error {
	if !fsutil.Exists(path) {
		return nil
	}
	if err := removeTree(path); err != nil {
		return err
	}
	return durable.SyncDir(filepath.Dir(path))
}

// removeTree is os.RemoveAll, also for directories that their owner may not
// write to, such as those of Go's module cache.
func removeTree(path string) error {
	if err := os.RemoveAll(path); !errors.Is(err, fs.ErrPermission) {
		return err
	}
	_ = filepath.WalkDir(path, func(dir string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			_ = os.Chmod(dir, 0o700) // If this fails, so does the removal, and says why.
		}
		return nil
	})
	return os.RemoveAll(path)
}
