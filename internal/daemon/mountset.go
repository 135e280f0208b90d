package daemon

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"vibefs/internal/fuse"
	"vibefs/internal/lifecycle"
	"vibefs/internal/session"
)

// A mount is a session that the kernel has mounted for us. It never changes
// once it is in the set.
type mount struct {
	id string
	// point is the real path. want.Point is "" for the default.
	point string
	want  lifecycle.Mount
	files *session.FS
	// server is nil for an NFS mount.
	server *fuse.Server
}

// mountSet holds the mounts, and the mount points that are about to be.
type mountSet struct {
	mu     sync.Mutex
	byID   map[string]*mount
	points map[string]string // id by real path
}

// reserve keeps every other session off a mount point until remove.
func (s *mountSet) reserve(id, point string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.checkOutsideLocked(point); err != nil {
		return err
	}
	if s.points == nil {
		s.byID, s.points = map[string]*mount{}, map[string]string{}
	}
	s.points[point] = id
	return nil
}

func (s *mountSet) add(m *mount) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.byID[m.id] = m
}

func (s *mountSet) remove(id, point string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.byID, id)
	delete(s.points, point)
}

// get returns nil if the session is not mounted.
func (s *mountSet) get(id string) *mount {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.byID[id]
}

func (s *mountSet) all() []*mount {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.byID))
}

// checkOutside fails if path is at or below a mount point, where the daemon
// must not even look.
func (s *mountSet) checkOutside(path string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.checkOutsideLocked(path)
}

func (s *mountSet) checkOutsideLocked(path string) error {
	for end := len(path); end > 0; end = strings.LastIndexByte(path[:end], '/') {
		if id, taken := s.points[path[:end]]; taken {
			return fmt.Errorf("%s is in the mount of the session %s; choose a place outside it", path, id)
		}
	}
	return nil
}
