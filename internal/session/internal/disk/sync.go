package disk

import (
	"os"
	"path"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

// rememberedDirs bounds the memory of syncedDirs. Forgetting costs one fsync.
const rememberedDirs = 8192

// syncedDirs remembers which directories have not changed since their last fsync. An
// NFS client has every change synced, which would otherwise cost an fsync for each
// directory of the path.
type syncedDirs struct {
	// syncing keeps a second caller from trusting an fsync that is under way.
	syncing sync.Mutex

	// mu guards dirs.
	mu   sync.Mutex
	dirs map[Location]bool
}

// claim reports whether a directory needs an fsync, and marks it synced. The caller
// must then sync it, or call reset.
func (s *syncedDirs) claim(dir Location) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.dirs[dir] {
		return false
	}
	if s.dirs == nil || len(s.dirs) >= rememberedDirs {
		s.dirs = map[Location]bool{}
	}
	s.dirs[dir] = true
	return true
}

// changed records that a file or directory was added or removed at a location.
func (s *syncedDirs) changed(at Location) {
	if at == (Location{}) { // the From or To that a step does not use
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.dirs[at] { // a directory moved, so the paths below it now name other directories
		clear(s.dirs)
	}
	delete(s.dirs, at.Parent())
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

// SyncDirs syncs a directory and those above it, as far as they exist.
func (d *Disk) SyncDirs(at Location) error {
	d.synced.syncing.Lock()
	defer d.synced.syncing.Unlock()
	var claimed []Location // the deepest first
	for at.Path = path.Clean(at.Path); ; at = at.Parent() {
		if d.synced.claim(at) {
			claimed = append(claimed, at)
		}
		if at.Path == "." {
			break
		}
	}
	if len(claimed) == 0 {
		return nil
	}
	err := d.descend(claimed[len(claimed)-1], claimed[0], func(fd int, dir Location, _ string) error {
		if dir != claimed[len(claimed)-1] {
			return nil
		}
		claimed = claimed[:len(claimed)-1]
		return os.NewSyscallError("fsync", unix.Fsync(fd))
	})
	if err != nil && !IsMissing(err) {
		d.synced.reset()
		return err
	}
	return nil
}
