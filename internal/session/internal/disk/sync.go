package disk

import (
	"os"
	"path"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"vibefs/internal/durable"
)

// rememberedDirs bounds the memory of syncedDirs. Forgetting costs one fsync.
const rememberedDirs = 8192

// syncedDirs remembers which directories have not changed since their last fsync. An
// NFS client has every change synced, which would otherwise cost an fsync for each
// directory of the path.
type syncedDirs struct {
	// mu guards dirs, which has the directories above each one that it has.
	mu   sync.Mutex
	dirs map[Location]*durable.SharedSync
}

// neverSynced returns the state of a directory of which nothing is known.
func neverSynced() *durable.SharedSync {
	syncs := new(durable.SharedSync)
	syncs.Changed()
	return syncs
}

// changed records that a file or directory was added or removed at a location.
func (s *syncedDirs) changed(at Location, action Action) {
	if at == (Location{}) { // the From or To that a step does not use
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.dirs[at] == nil:
	case action == Move: // the paths below it now name other directories
		clear(s.dirs)
	default: // an fsync that is under way may be of the directory that was there before
		s.dirs[at] = neverSynced()
	}
	if parent := s.dirs[at.Parent()]; parent != nil {
		parent.Changed()
	}
}

func (s *syncedDirs) reset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.dirs)
}

// Parent returns the directory that holds a location. An area's top is ".".
func (at Location) Parent() Location {
	if slash := strings.LastIndexByte(at.Path, '/'); slash >= 0 {
		return Location{at.Area, at.Path[:slash]}
	}
	return Location{at.Area, "."}
}

// UnsyncedDirs are the directories of one path that needed an fsync at some moment, the deepest first.
type UnsyncedDirs []unsyncedDir

type unsyncedDir struct {
	at    Location
	syncs *durable.SharedSync
	mark  durable.Mark
}

// UnsyncedDirs returns those of a directory and the ones above it that need an fsync.
func (d *Disk) UnsyncedDirs(at Location) (dirs UnsyncedDirs) {
	s := &d.synced
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.dirs == nil || len(s.dirs) >= rememberedDirs {
		s.dirs = map[Location]*durable.SharedSync{}
	}
	for at.Path = path.Clean(at.Path); ; at = at.Parent() {
		syncs := s.dirs[at]
		if syncs == nil {
			syncs = neverSynced()
			s.dirs[at] = syncs
		}
		if mark, unsynced := syncs.Mark(); unsynced {
			dirs = append(dirs, unsyncedDir{at, syncs, mark})
		}
		if at.Path == "." {
			return dirs
		}
	}
}

// SyncDirs syncs directories, as far as they exist.
func (d *Disk) SyncDirs(dirs UnsyncedDirs) error {
	if len(dirs) == 0 {
		return nil
	}
	err := d.descend(dirs[len(dirs)-1].at, dirs[0].at, func(fd int, at Location, _ string) error {
		dir := dirs[len(dirs)-1]
		if at != dir.at {
			return nil
		}
		dirs = dirs[:len(dirs)-1]
		return dir.syncs.Sync(dir.mark, func() error { return os.NewSyscallError("fsync", unix.Fsync(fd)) })
	})
	if IsMissing(err) {
		return nil
	}
	return err
}
