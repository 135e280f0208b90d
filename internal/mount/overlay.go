package mount

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"vibefs/internal/mount/kernel"
	"vibefs/internal/overlay"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
)

const (
	// foldPause is the least time between two folds that no command asked for. It is longer
	// where that keeps them under foldShare of the time.
	foldPause = time.Second
	foldShare = 0.005
)

// overlayTransport mounts the kernel's overlayfs. An overlay can outlast its place in the mount
// table, so the transport follows each layered session until its overlay is gone, whether
// or not the set has a mount of it.
type overlayTransport struct {
	kernel.Driver
	set *Set

	mu   sync.Mutex // guards byID
	byID map[string]*layeredSession
}

type layeredSession struct {
	mounter *overlay.Mounter
	files   *session.FS
	stop    func() // ends the folds, and waits for that
}

func (t *overlayTransport) Mount(ctx context.Context, m *Mount) (Connection, error) {
	t.follow(m.ID, m.Files).mounter.SetPoint(m.Point)
	t.set.sessions.Mounted(ctx, m.ID, m.Point, true) // Git's directories are made for this path, some of them while mounting.
	// A mount point of the user's own may be anywhere, and overlayfs has no option to keep others out.
	err := m.Files.Layer(session.LayerOptions{Private: m.Spec.Point != "" && !m.Spec.AllowOther})
	if err == nil {
		err = m.Files.AwaitGit()
	}
	if err != nil {
		return nil, errors.Join(err, t.Detach(m.Point), t.leave(m.ID))
	}
	return t.connect(m), nil
}

// Resume has nothing to do, because an overlay needs only its lower layer.
func (*overlayTransport) Resume(string, *session.FS, map[string]*os.File) (Connection, error) {
	return nil, nil
}

func (t *overlayTransport) Adopt(m *Mount) (Connection, error) {
	switch {
	case !t.Mounted(m.Point):
		return nil, nil
	case m.Files == nil || !t.set.lower.resumed(m.Files.Lower()):
		return nil, t.Detach(m.Point)
	}
	t.follow(m.ID, m.Files).mounter.SetPoint(m.Point)
	return t.connect(m), nil
}

func (*overlayTransport) SlowForBuilds() bool { return false }

// connect tells the holder of the mount, as the NFS transport does.
func (t *overlayTransport) connect(m *Mount) Connection {
	holdPart(t.set.holder, m, partOverlay, os.Stdin)
	return overlayConnection{t, m.ID}
}

type overlayConnection struct {
	transport *overlayTransport
	id        string
}

func (overlayConnection) Done() <-chan struct{} { return nil }
func (overlayConnection) Close() error          { return nil }

func (c overlayConnection) Release() {
	if err := c.transport.leave(c.id); err != nil && !errors.Is(err, session.ErrOverlayInUse) {
		c.transport.set.log.Warn("the session stays read-only for now", "session", c.id, "error", err)
	}
}

// opened is called as each session is opened. point is that of its inherited mount, if any.
func (t *overlayTransport) opened(id string, files *session.FS, point string) {
	if !files.Layered() {
		return
	}
	if mounter := t.follow(id, files).mounter; t.set.lower.resumed(files.Lower()) {
		mounter.SetPoint(point)
	}
}

// follow starts to fold a session, unless that is under way.
func (t *overlayTransport) follow(id string, files *session.FS) *layeredSession {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s := t.byID[id]; s != nil {
		return s
	}
	s := &layeredSession{files: files, mounter: &overlay.Mounter{
		Name: id, ServeLower: t.set.lower.mount, OnKept: func(kept []overlay.Kept) { t.reportKept(id, kept) },
	}}
	files.SetOverlay(s.mounter)
	ctx, cancel := context.WithCancel(context.Background())
	var folding sync.WaitGroup
	folding.Go(func() { t.foldUntilDone(ctx, id, files) })
	s.stop = func() {
		cancel()
		folding.Wait()
	}
	t.byID[id] = s
	return s
}

func (t *overlayTransport) reportKept(id string, kept []overlay.Kept) {
	for _, k := range kept {
		switch {
		case k.Beside == "":
			t.set.notify("%q in %s was written to just before it was to be removed, and stays", k.Path, id)
		case k.NewerBeside:
			t.set.notify("%q in %s was written to just before it was replaced; that version is %q", k.Path, id, k.Beside)
		default:
			t.set.notify("%q in %s was written to meanwhile, and stays; what was to replace it is %q", k.Path, id, k.Beside)
		}
	}
}

// foldUntilDone keeps a session's export and its watchers near what the overlay has.
func (t *overlayTransport) foldUntilDone(ctx context.Context, id string, files *session.FS) {
	for pause, failing := foldPause, false; ; {
		if pause == foldPause {
			// Waking costs more than a small fold, so all such sessions wake at one instant.
			pause -= time.Duration(time.Now().UnixNano()) % foldPause
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		files.RefreshConfig()
		began := time.Now()
		err := files.Fold()
		if err != nil && !failing {
			t.set.log.Warn("cannot fold the overlay", "session", id, "error", err)
		}
		pause, failing = max(foldPause, min(time.Minute, time.Duration(float64(time.Since(began))/foldShare))), err != nil
		if t.set.started.Load() && t.set.Get(id) == nil {
			go t.leaveIfGone(id) // It stops this loop, and waits for that.
		}
	}
}

// leaveIfGone is for an overlay that was in use when it was unmounted.
func (t *overlayTransport) leaveIfGone(id string) {
	unlock, ok := t.set.sessions.TryLockService(id)
	if !ok {
		return
	}
	defer unlock()
	if s := t.get(id); s != nil && t.set.Get(id) == nil && s.files.Unlayer() == nil {
		t.forget(id)
		t.set.sessions.OverlayGone(id)
	}
}

func (t *overlayTransport) get(id string) *layeredSession {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byID[id]
}

// leave makes a session writable again, if it is layered and its overlay is gone. The
// caller holds its service lock.
func (t *overlayTransport) leave(id string) error {
	s := t.get(id)
	if s == nil {
		return nil
	}
	err := s.files.Unlayer()
	// The kernel ends an overlay a moment after its last user has exited.
	for try := 1; errors.Is(err, session.ErrOverlayInUse) && try < 3; try++ {
		time.Sleep(busyPause)
		err = s.files.Unlayer()
	}
	switch {
	case errors.Is(err, session.ErrOverlayInUse):
		return refusal.Errorf("%w", overlay.InUseError(id))
	case err != nil:
		return fmt.Errorf("cannot take in what was written through the overlay of %s: %w", id, err)
	}
	t.forget(id)
	return nil
}

func (t *overlayTransport) forget(id string) {
	t.mu.Lock()
	s := t.byID[id]
	delete(t.byID, id)
	t.mu.Unlock()
	if s != nil {
		s.stop()
	}
}

func (t *overlayTransport) forgetAll() {
	t.mu.Lock()
	ids := slices.Collect(maps.Keys(t.byID))
	t.mu.Unlock()
	for _, id := range ids {
		t.forget(id)
	}
}

// LeaveOverlay fails while programs may still write to a session that is not mounted, through
// an overlay that it had. The caller holds its service lock.
func (s *Set) LeaveOverlay(id string) error { return s.overlay.leave(id) }

// Forget is for a session that is about to be deleted, whatever has become of its overlay.
func (s *Set) Forget(id string) { s.overlay.forget(id) }
