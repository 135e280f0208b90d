package mount

import (
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"sync"

	"vibefs/internal/mount/kernel"
	"vibefs/internal/session"
)

// An inheritedMount is one that the previous server left with the [Holder].
type inheritedMount struct {
	point string
	// held has the descriptors that no transport has taken, by part.
	held map[string]*os.File
	// transport and conn are set once the mount has been resumed.
	transport Transport
	conn      Connection
}

// inheritedMounts holds the mounts that this server has yet to restore or detach.
type inheritedMounts struct {
	mu   sync.Mutex // guards the map; an entry is used only as its session opens, and after take
	byID map[string]*inheritedMount
}

func inheritMounts(held []Held) *inheritedMounts {
	byID := map[string]*inheritedMount{}
	for _, h := range held {
		id, part, isMount := parseHeldName(h.Name)
		if !isMount {
			continue
		}
		if byID[id] == nil {
			byID[id] = &inheritedMount{point: string(h.State), held: map[string]*os.File{}}
		}
		byID[id].held[part] = h.File
	}
	return &inheritedMounts{byID: byID}
}

func (i *inheritedMounts) get(id string) *inheritedMount {
	i.mu.Lock()
	defer i.mu.Unlock()
	return i.byID[id]
}

// take returns nil if the session had no mount.
func (i *inheritedMounts) take(id string) *inheritedMount {
	i.mu.Lock()
	defer i.mu.Unlock()
	defer delete(i.byID, id)
	return i.byID[id]
}

func (i *inheritedMounts) ids() []string {
	i.mu.Lock()
	defer i.mu.Unlock()
	return slices.Collect(maps.Keys(i.byID))
}

// closeHeld closes this process's copies of the descriptors that no transport took.
func (old *inheritedMount) closeHeld() {
	if old == nil {
		return
	}
	for _, file := range old.held {
		_ = file.Close()
	}
	clear(old.held)
}

// Resume serves the session's inherited mount again, if it has one. Call it as each
// session is opened, and before anything changes it, so that the kernel hears of the
// changes which recovery makes.
func (s *Set) Resume(id string, files *session.FS) {
	if files.Layered() {
		readAsOwner(files)
	}
	old := s.inherited.get(id)
	if old == nil {
		s.overlay.opened(id, files, "")
	} else {
		s.overlay.opened(id, files, old.point)
		for _, t := range s.transports {
			conn, err := t.Resume(id, files, old.held)
			if err != nil {
				s.log.Warn("cannot resume the mount", "session", id, "error", err)
			} else if conn != nil {
				old.transport, old.conn = t, conn
				return
			}
		}
	}
	files.ReleaseAll() // no kernel has its deleted files open any more
}

// Restore mounts a session when the server starts. It keeps the mount that is there
// if that still works, so that the processes in it go on. Otherwise it detaches that
// one and makes another. The caller holds the session's service lock.
func (s *Set) Restore(ctx context.Context, id string, spec Spec) {
	if err := s.restore(ctx, id, spec); err != nil {
		s.sessions.RemountFailed(id, err)
	}
}

func (s *Set) restore(ctx context.Context, id string, spec Spec) error {
	files, openErr := s.sessions.Open(ctx, id) // leads to Resume
	old := s.inherited.take(id)
	defer old.closeHeld()
	m := &Mount{ID: id, Spec: spec, Files: files, set: s, transport: s.transport(spec.Transport)}
	var err error
	if t, inView := m.transport.(viewTransport); inView && old != nil && old.conn != nil {
		m.Point = old.point
		m.conn = t.connect(m, old.conn)
	} else if old != nil && old.conn != nil {
		m.Point, m.transport, m.conn = old.point, old.transport, old.conn
	} else if m.Point, err = s.resolvePoint(id, spec); err == nil {
		m.conn, err = m.transport.Adopt(m)
	}
	if m.conn != nil {
		if err := s.reserve(m); err != nil {
			return err
		}
		s.add(ctx, m, false)
		return nil
	}
	if err := errors.Join(err, s.detachInherited(id, old)); err != nil {
		return err
	}
	inView := m.alwaysInView() || m.Spec.Transport != kernel.Overlay && files != nil && files.Layered()
	if inView && detachDeadMounts(m.Point) == nil { // Its lower layer died with the daemon.
		s.letGoOfView(m)
	}
	if openErr != nil {
		_ = detachDeadMounts(m.Point) // the damage to the session matters more to the user
		return openErr
	}
	return s.Mount(ctx, id, spec)
}

// DetachUnrestored ends the inherited mounts for which [Set.Restore] was not called, and
// the lower layers that no open session is on.
func (s *Set) DetachUnrestored() {
	defer s.started.Store(true)
	defer s.lower.sweep()
	for _, id := range s.inherited.ids() {
		if err := s.detachInherited(id, s.inherited.take(id)); err != nil {
			s.log.Warn("cannot clear a mount that no session wants", "session", id, "error", err)
		}
	}
}

// detachInherited ends a mount that this server will not serve, whose users would
// otherwise wait for ever. old may be nil.
func (s *Set) detachInherited(id string, old *inheritedMount) error {
	if old == nil {
		return nil
	}
	dropParts(s.holder, id)
	if old.conn != nil {
		_ = old.conn.Close()
	}
	old.closeHeld()
	return kernel.Detach(old.point)
}
