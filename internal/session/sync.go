package session

import (
	"os"
	"syscall"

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
	if err := fs.syncBacking(id); err != nil {
		return fs.errno(err)
	}
	// The journal comes last, so that it never refers to a file that the disk lacks.
	return fs.errno(fs.journal.Sync())
}

// A syncMark is a node's fileVersion from before an fsync. It is set on the node
// only once the fsync has succeeded, so that a concurrent or later sync does not
// skip the file.
type syncMark struct {
	node        *node
	fileVersion uint32
}

func (m syncMark) set() { m.node.syncedVersion.Store(m.fileVersion) }

func (fs *FS) syncBacking(id ID) error {
	var dir disk.Location
	var mark syncMark
	err := fs.withNode(id, func(n *node) error {
		if n.backing == Disk {
			dir = fs.location(n).Parent()
		} else if n.isDir() {
			dir.Path = n.path()
		}
		mark = syncMark{n, n.fileVersion}
		return nil
	})
	if err == nil {
		err = fs.withBacking(id, (*os.File).Sync)
	}
	if err == nil {
		err = fs.disk.SyncDirs(dir)
	}
	if err == nil {
		mark.set()
	}
	return err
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
