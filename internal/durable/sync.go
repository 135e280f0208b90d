package durable

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sync/errgroup"
)

// Parallelism is how many fsyncs are worth having under way at once. Those that
// overlap share one commit of the disk's journal.
const Parallelism = 16

// SyncDir makes the creations, renames and removals in a directory durable.
func SyncDir(path string) error { return SyncDirIn(OS, path) }

// SyncDirIn is SyncDir for a directory that dir resolves.
func SyncDirIn(dir Dir, name string) error { return syncFile(dir, name, syscall.O_DIRECTORY) }

// SyncAll syncs files and directories, in no order.
func SyncAll(paths ...string) error {
	var syncs errgroup.Group
	syncs.SetLimit(Parallelism)
	for _, path := range paths {
		syncs.Go(func() error { return syncFile(OS, path, 0) })
	}
	return syncs.Wait()
}

func syncFile(dir Dir, name string, flag int) error {
	file, err := dir.OpenFile(name, os.O_RDONLY|flag, 0)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
