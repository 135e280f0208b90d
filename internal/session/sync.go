package session

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/durable"
	"vibefs/internal/session/internal/disk"
	"vibefs/internal/store"
)

// syncOneByOne is the most files that SyncAll syncs separately. For more, it is
// quicker to sync the whole disk, though that waits for other programs' writes too.
const syncOneByOne = 64

// Sync makes a node, and every change to the namespace so far, survive a power
// loss.
func (fs *FS) Sync(id ID) syscall.Errno {
	if fs.readOnly {
		return 0
	}
	if err := durable.Step("session.sync"); err != nil {
		return fs.errno(err)
	}
	// What is due is settled first, so that this call does not wait for later changes.
	frames, unsynced := fs.journal.Mark()
	due, err := fs.dueBacking(id)
	switch {
	case err != nil:
	case unsynced && !due.hasFile && len(due.dirs) > 0:
		// No content is at stake, and recovery reconciles the two whichever is ahead.
		var journal errgroup.Group
		journal.Go(func() error { return fs.journal.SyncTo(frames) })
		err = errors.Join(fs.syncDue(due), journal.Wait())
	default:
		// The journal comes last, so that it does not refer to content that the disk lacks.
		if err = fs.syncDue(due); err == nil {
			err = fs.journal.SyncTo(frames)
		}
	}
	return fs.errno(err)
}

// A syncMark is a node's fileVersion from before an fsync. It is set on the node
// only once the fsync has succeeded, so that a concurrent or later sync does not
// skip the file.
type syncMark struct {
	node        *node
	fileVersion uint32
}

func (m syncMark) set() { m.node.syncedVersion.Store(m.fileVersion) }

// A dueBacking is what a node needs synced in the session directory.
type dueBacking struct {
	id      ID
	hasFile bool
	dirs    disk.UnsyncedDirs
	mark    syncMark
}

func (fs *FS) dueBacking(id ID) (due dueBacking, err error) {
	err = fs.withNode(id, func(n *node) error {
		var dir disk.Location
		if n.backing == Disk {
			dir = fs.location(n).Parent()
		} else if n.isDir() {
			dir.Path = n.path()
		}
		due = dueBacking{id, n.backing == Disk, fs.disk.UnsyncedDirs(dir), syncMark{n, n.fileVersion}}
		return nil
	})
	return due, err
}

func (fs *FS) syncDue(due dueBacking) (err error) {
	if due.hasFile {
		err = fs.withBacking(due.id, (*os.File).Sync)
	}
	if err == nil {
		err = fs.disk.SyncDirs(due.dirs)
	}
	if err == nil {
		due.mark.set()
	}
	return err
}

func (fs *FS) syncBacking(id ID) error {
	due, err := fs.dueBacking(id)
	if err != nil {
		return err
	}
	return fs.syncDue(due)
}

// SyncAll makes every change so far survive a power loss.
func (fs *FS) SyncAll() error {
	marks := fs.unsynced()
	if len(marks) > syncOneByOne {
		return fs.syncDisk(marks)
	}
	for id := range marks {
		if err := ignoreGone(fs.syncBacking(id)); err != nil {
			return err
		}
	}
	return fs.journal.Sync()
}

func (fs *FS) unsynced() map[ID]syncMark {
	fs.mu.RLock()
	defer fs.mu.RUnlock()
	marks := map[ID]syncMark{}
	for id, n := range fs.nodes {
		if n.syncedVersion.Load() != n.fileVersion && !n.orphaned() {
			marks[id] = syncMark{n, n.fileVersion}
		}
	}
	return marks
}

func (fs *FS) syncDisk(marks map[ID]syncMark) error {
	if err := store.SyncDisk(fs.config.Files); err != nil {
		return err
	}
	for _, mark := range marks {
		mark.set()
	}
	return fs.journal.Sync()
}
