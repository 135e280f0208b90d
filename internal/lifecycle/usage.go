package lifecycle

import (
	"io/fs"
	"path/filepath"
	"syscall"
)

// diskUsage adds up the space below roots. A file with several names counts a
// share for each.
func diskUsage(roots ...string) (total int64) {
	for _, root := range roots {
		measure(root, func(bytes, names int64) { total += bytes / names })
	}
	return total
}

// unsharedUsage adds up the space that deleting root would free.
func unsharedUsage(root string) (total int64) {
	measure(root, func(bytes, names int64) {
		if names == 1 {
			total += bytes
		}
	})
	return total
}

// measure passes over what vanishes or cannot be read: sessions are at work.
func measure(root string, add func(bytes, names int64)) {
	const blockSize = 512
	_ = filepath.WalkDir(root, func(path string, _ fs.DirEntry, _ error) error {
		var stat syscall.Stat_t
		if syscall.Lstat(path, &stat) == nil && stat.Mode&syscall.S_IFMT != syscall.S_IFDIR {
			add(stat.Blocks*blockSize, max(1, int64(stat.Nlink)))
		}
		return nil
	})
}
