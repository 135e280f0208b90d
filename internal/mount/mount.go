package mount

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"vibefs/internal/advice"
	"vibefs/internal/mount/kernel"
	"vibefs/internal/session"
)

// A Spec says how a session should be mounted. The session's record stores it.
type Spec struct {
	// Transport is empty for a session that is not to be mounted.
	Transport string
	// Point is empty for the default mount point.
	Point      string
	AllowOther bool
	// Made says that VibeFS created Point, and so removes it.
	Made bool
}

// WantsMount reports whether the session is to be mounted, and not only exported.
func (s Spec) WantsMount() bool { return s.Transport != "" }

// A Mount is a session on its mount point. Its exported fields do not change once it is in a [Set].
type Mount struct {
	ID string
	// Point is the path as the mount table has it.
	Point string
	Spec  Spec
	Files *session.FS

	set       *Set
	transport Transport
	conn      Connection

	// watch is set while this is a plain mount whose session is on the overlay: see [Set.Layer].
	watch atomic.Pointer[viewWatch]
	// readOnlyUsers are the processes that were in the plain mount when the session last left
	// the overlay. They do not keep it from going on again. The service lock guards the field.
	readOnlyUsers []process
}

// Transport names what commands in the session work on just now.
func (m *Mount) Transport() string {
	if m.InView() {
		return kernel.Overlay
	}
	return m.Spec.Transport
}

// Satisfies fails if a request asks for the session to be mounted in another way.
func (m *Mount) Satisfies(r Request) error {
	transport := cmp.Or(r.Transport, kernel.Auto)
	sameTransport := transport == kernel.Auto || transport == m.Spec.Transport || r.View && transport == kernel.Overlay
	samePoint := r.Point == "" || slices.Contains([]string{m.Point, m.Spec.Point}, filepath.Clean(r.Point))
	if !sameTransport || !samePoint || (r.AllowOther && !m.Spec.AllowOther) {
		return fmt.Errorf("%s is already mounted in another way, over %s at %s; run `%s` first",
			m.ID, m.Spec.Transport, m.Point, advice.Command("unmount", m.ID))
	}
	return nil
}

// Mount puts an exported session on its mount point. The caller holds the
// session's service lock.
func (s *Set) Mount(ctx context.Context, id string, spec Spec) error {
	return s.mount(ctx, id, spec, false)
}

func (s *Set) mount(ctx context.Context, id string, spec Spec, overlayFollows bool) error {
	point, err := s.resolvePoint(id, spec)
	if err != nil {
		return err
	}
	files, err := s.sessions.Open(ctx, id)
	if err != nil {
		return err
	}
	if err := s.overlay.leave(id); err != nil {
		if s.CheckOutside(point) == nil { // The wait may outlast this daemon, which has no mount there to clean up after.
			s.keepPoint(point, spec)
		}
		return err
	}
	m := &Mount{ID: id, Point: point, Spec: spec, Files: files, set: s, transport: s.transport(spec.Transport)}
	if err := s.reserve(m); err != nil {
		return err
	}
	if m.conn, err = s.mountOnPoint(ctx, m); err != nil {
		s.remove(m)
		return err
	}
	s.add(ctx, m, overlayFollows)
	return nil
}

// MountPlan is [Set.Mount] for a plan whose spec has been stored. If the user left
// the choice of transport open and the planned one fails, it tries the next that is
// available, once store has recorded that.
func (s *Set) MountPlan(ctx context.Context, id string, plan Plan, store func(Spec) error) error {
	spec := plan.Spec
	err := s.mount(ctx, id, spec, plan.OverlayFollows)
	for _, next := range plan.fallbacks {
		if err == nil || next.Available() != nil {
			continue
		}
		s.log.Warn(fmt.Sprintf("cannot mount over %s; trying %s", strings.ToUpper(spec.Transport), strings.ToUpper(next.Name())),
			"session", id, "error", err)
		spec.Transport = next.Name()
		if err := store(spec); err != nil {
			return err
		}
		err = s.Mount(ctx, id, spec)
	}
	return err
}

// mountOnPoint prepares the mount point, mounts on it, and write-protects the
// directory beneath.
func (s *Set) mountOnPoint(ctx context.Context, m *Mount) (Connection, error) {
	beneath, err := openEmptyPoint(m.Point)
	if err != nil {
		return nil, err
	}
	defer beneath.Close()
	makeWritable(beneath) // fusermount3 insists on a directory that the user can write
	conn, err := m.transport.Mount(ctx, m)
	if err != nil {
		s.releasePoint(m.Point, m.Spec)
		return nil, err
	}
	writeProtect(beneath)
	return conn, nil
}

// add enters a mount that is being served, and whose point is reserved.
func (s *Set) add(ctx context.Context, m *Mount, overlayFollows bool) {
	s.insert(m)
	s.watchViews(m)
	s.sessions.Mounted(ctx, m.ID, m.Point, overlayFollows || m.Transport() == kernel.Overlay)
	if m.conn.Done() != nil {
		go s.awaitDisconnection(m)
	}
	s.log.Info("mounted", "session", m.ID, "transport", m.Spec.Transport, "point", m.Point)
}
