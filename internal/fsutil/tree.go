package fsutil

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// Within reports whether path is dir or lies below it.
func Within(path, dir string) bool { return path == dir || strings.HasPrefix(path, dir+"/") }

// RemoveAll is os.RemoveAll, also for directories that their owner may not
// write to, such as those of Go's module cache.
func RemoveAll(path string) error {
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

// DiskUsage adds up the space below roots. A file with several names counts a
// share for each.
func DiskUsage(roots ...string) (total int64) {
	for _, root := range roots {
		measure(root, func(info fs.FileInfo) { total += ShareOfDisk(info) })
	}
	return total
}

// ShareOfDisk is what one name adds to [DiskUsage].
func ShareOfDisk(info fs.FileInfo) int64 {
	const blockSize = 512
	if info.IsDir() {
		return 0
	}
	stat := info.Sys().(*syscall.Stat_t)
	return stat.Blocks * blockSize / max(1, int64(stat.Nlink))
}

// UnsharedUsage adds up the space that deleting root would free.
func UnsharedUsage(root string) (total int64) {
	measure(root, func(info fs.FileInfo) {
		if info.Sys().(*syscall.Stat_t).Nlink <= 1 {
			total += ShareOfDisk(info)
		}
	})
	return total
}

// measure passes over what vanishes or cannot be read: the tree may be in use.
func measure(root string, add func(fs.FileInfo)) {
	_ = Walk(root, func(_ string, info fs.FileInfo, _ error) error {
		if info != nil {
			add(info)
		}
		return nil
	})
}
