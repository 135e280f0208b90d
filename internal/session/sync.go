package session

import (
	"os"
	"syscall"

	"vibefs/internal/durable"
	"vibefs/internal/session/internal/disk"
	"vibefs/internal/store"
)

// syncOneByOne is the most files for which that is quicker than a sync of the
// whole disk, which also waits for every other program's writes.
const syncOneByOne = 64

// Sync makes a node, and every change to the namespace so far, survive a power
// loss.
func (s *FS) Sync(id ID) syscall.Errno {
	if s.readOnly {
		return 0
	}
	if err := durable.Step("session.sync"); err != nil {
		return s.errno(err)
	}
	if err := s.syncBacking(id); err != nil {
		return s.errno(err)
	}
	// Last, so that the log never promises a file that the disk lacks.
	return s.errno(s.journal.Sync())
}

// A syncMark notes a sync only once it has succeeded. Until then, whoever else
// asks for one must not pass the file over.
type syncMark struct {
	node    *node
	dirtied uint32
}

func (m syncMark) set() { m.node.synced.Store(m.dirtied) }

func (s *FS) syncBacking(id ID) error {
	var dir disk.Location
	var mark syncMark
	err := s.inspect(id, func(n *node) error {
		if n.backing == Disk {
			dir = s.location(n).Parent()
		} else if n.isDir() {
			dir.Path = n.path()
		}
		mark = syncMark{n, n.dirtied}
		return nil
	})
	if err == nil {
		err = s.withBacking(id, (*os.File).Sync)
	}
	if err == nil {
		err = s.disk.SyncDirs(dir)
	}
	if err == nil {
		mark.set()
	}
	return err
}

// SyncAll makes every change so far survive a power loss.
func (s *FS) SyncAll() error {
	marks := s.unsynced()
	if len(marks) > syncOneByOne {
		return s.syncDisk(marks)
	}
	for id := range marks {
		if err := ignoreGone(s.syncBacking(id)); err != nil {
			return err
		}
	}
	return s.journal.Sync()
}

func (s *FS) unsynced() map[ID]syncMark {
	s.mu.RLock()
	defer s.mu.RUnlock()
	marks := map[ID]syncMark{}
	for id, n := range s.nodes {
		if n.synced.Load() != n.dirtied && !n.orphaned() {
			marks[id] = syncMark{n, n.dirtied}
		}
	}
	return marks
}

func (s *FS) syncDisk(marks map[ID]syncMark) error {
	if err := store.SyncDisk(s.config.Files); err != nil {
		return err
	}
	for _, mark := range marks {
		mark.set()
	}
	return s.journal.Sync()
}
