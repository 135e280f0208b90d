package store

import (
	"errors"
	"os"
	"syscall"

	"vibefs/internal/durable"
)

// reflink declines: clonefile(2) makes a new file, and can't fill an open one.
func reflink(_, _ *os.File) bool { return false }

// SyncDisk flushes the whole file system that holds dir. macOS has only
// sync(2), for all of them; the fsync then empties the drive's own cache.
func SyncDisk(dir string) error { return errors.Join(syscall.Sync(), durable.SyncDir(dir)) }
