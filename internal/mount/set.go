package mount

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"vibefs/internal/layout"
	"vibefs/internal/mount/kernel"
	"vibefs/internal/session"
)

// Options are what the process supplies to a [Set].
type Options struct {
	Log    *slog.Logger
	Holder Holder
	// Inherited is what Holder kept for the previous server. The set takes over
	// the descriptors that a set left there, and ignores the others.
	Inherited []Held
	// Observer returns the function that is told of each request that a transport
	// has answered.
	Observer func(transport string) func(operation string, took time.Duration)
	// Sandbox returns that of a session. It may be nil.
	Sandbox func(id string) Sandbox
}

// Sessions is what a [Set] needs from the owner of the sessions.
type Sessions interface {
	Layout() layout.Layout
	// HandleKey names the numbering of nodes. NFS handles of another are stale.
	HandleKey() [sha256.Size]byte
	// Open returns a session's file system, and is cheap after the first call.
	// The first call, by whomever it is made, must lead to [Set.Resume].
	Open(ctx context.Context, id string) (*session.FS, error)
	// Mounted is called when a session has been mounted on point. overlay says that it is on the
	// overlay, or is about to be.
	Mounted(ctx context.Context, id, point string, overlay bool)
	// Switching is called before a session goes on or off the overlay beneath its plain mount, and
	// done once it has. Its files then have other inode numbers.
	Switching(id string) (done func() error)
	// RemountFailed is called when a mount cannot be made again, after a restart or
	// after its connection was aborted. No request is waiting to be told of that.
	RemountFailed(id string, cause error)
	// OverlayGone is called, with the service lock held, when the last user has left an overlay
	// that was off its mount point. The session can be mounted again from then on.
	OverlayGone(id string)
	// Covers reports whether some fork covers a mount point in its views.
	Covers(point string) bool
	// ShownElsewhere reports whether a session's views have it at more paths than its mount point.
	ShownElsewhere(id string) bool

	// LockService and TryLockService take a session's service lock, which orders
	// the changes to whether and where it is served.
	LockService(id string) (unlock func())
	TryLockService(id string) (unlock func(), ok bool)
}

// A Set is the mounts of one daemon. It is safe for concurrent use.
type Set struct {
	log        *slog.Logger
	holder     Holder
	transports []Transport // those that auto chooses from, the preferred one first
	overlay    *overlayTransport
	lower      *lowerMounts
	notify     func(format string, args ...any) // set by ResumeLayers
	started    atomic.Bool                      // the sessions that want a mount have had their turn
	exports    *Exports
	inherited  *inheritedMounts
	sessions   Sessions // set by Start

	removing sync.Mutex // held to remove a mount point, and to make one for a fork to cover

	mu     sync.Mutex // guards the maps, and is never held while waiting for the kernel
	byID   map[string]*Mount
	points map[string]string // id by real path, from before it is mounted until it is cleaned up
}

// NewSet returns a set of which only [Set.ResumeLayers] and [Set.Resume] can be used before [Set.Start].
// The two steps let the owner of the sessions resume mounts while it recovers.
func NewSet(options Options) *Set {
	exports := &Exports{options: options}
	s := &Set{
		log:    options.Log,
		holder: options.Holder,
		transports: []Transport{
			nfsTransport{kernel.Lookup(kernel.NFS), options.Holder, exports},
			fuseTransport{kernel.Lookup(kernel.FUSE), options},
		},
		exports:   exports,
		inherited: inheritMounts(options.Inherited),
		byID:      map[string]*Mount{},
		points:    map[string]string{},
		lower:     &lowerMounts{options: options, byKey: map[string]*lowerMount{}},
	}
	s.overlay = &overlayTransport{Driver: kernel.Lookup(kernel.Overlay), set: s, byID: map[string]*layeredSession{}}
	return s
}

// Start gives the set its sessions, and opens the port of its exports.
func (s *Set) Start(sessions Sessions) (*Exports, error) {
	s.sessions = sessions
	return s.exports, s.exports.listen(sessions)
}

// Get returns a session's mount, or nil. It does not consult the mount table, so
// another process may have unmounted it: see [Set.Live].
func (s *Set) Get(id string) *Mount {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.byID[id]
}

// Len counts the mounts.
func (s *Set) Len() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.byID)
}

// CheckOutside fails if path is at or below a mount point, where the daemon must
// not even look.
func (s *Set) CheckOutside(path string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.checkOutsideLocked(path)
}

func (s *Set) checkOutsideLocked(path string) error {
	for end := len(path); end > 0; end = strings.LastIndexByte(path[:end], '/') {
		if id, taken := s.points[path[:end]]; taken {
			return fmt.Errorf("%s is in the mount of the session %s; choose a place outside it", path, id)
		}
	}
	return nil
}

// reserve keeps every other session off m's mount point until remove.
func (s *Set) reserve(m *Mount) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.checkOutsideLocked(m.Point); err != nil {
		return err
	}
	s.points[m.Point] = m.ID
	return nil
}

func (s *Set) insert(m *Mount) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.byID[m.ID] = m
}

func (s *Set) remove(m *Mount) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.byID, m.ID)
	delete(s.points, m.Point)
}

func (s *Set) all() []*Mount {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.byID))
}
