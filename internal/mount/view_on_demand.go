package mount

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"vibefs/internal/mount/kernel"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
	"vibefs/internal/view"
)

// A session on a plain mount can be on the overlay for a while, in private views alone. The plain
// mount stays where it is throughout, so that those who look on there keep their directories and
// their watches. It is read-only meanwhile only because a layered session refuses its clients' changes.
//
// Nothing records this but the session's own layering. A server that finds a layered session
// under a plain mount goes on watching its views.

const (
	// enterTime is how long a command has to get from the request into its view.
	enterTime = 3 * time.Second
	// leaveTime is how long the overlay outlasts its last process, such as a hook that a command follows.
	leaveTime = time.Second
	// viewPoll is how often empty views are looked at, and slowestViewPoll how often after failures
	// or while a process stays in one.
	viewPoll        = 250 * time.Millisecond
	slowestViewPoll = 8 * time.Second
	// exportQuiet is how long an export counts as in use after a client's call.
	exportQuiet = time.Minute
)

// ErrMountInUse marks the refusal to make a mount read-only under those who use it.
var ErrMountInUse = errors.New("is in use")

// A viewWatch lasts for as long as a plain mount's session is layered.
type viewWatch struct {
	// until is the time before which the overlay is kept in any case.
	until atomic.Pointer[time.Time]
}

func (w *viewWatch) keepFor(d time.Duration) {
	until := time.Now().Add(d)
	for old := w.until.Load(); old == nil || old.Before(until); old = w.until.Load() {
		w.until.CompareAndSwap(old, &until)
	}
}

func (w *viewWatch) expired() bool { return time.Now().After(*w.until.Load()) }

// ViewAvailable returns nil if [Set.Layer] can work, and otherwise says what is missing.
func (s *Set) ViewAvailable() error {
	if err := s.overlay.Available(); err != nil {
		return err
	}
	if err := view.Available(); err != nil {
		return err
	}
	return kernel.CheckUpper(s.sessions.Layout().Root())
}

// Layer puts a mounted session on the overlay, unless it is on it, until no process is in its
// views. It fails with [ErrMountInUse] if any process but the one with the id asker is using the
// mount. The caller holds the session's service lock.
func (s *Set) Layer(id string, asker int) error {
	m := s.Get(id)
	if m == nil {
		return errNoView(id)
	}
	if w := m.watch.Load(); w != nil {
		w.keepFor(enterTime)
	}
	if m.Transport() == kernel.Overlay {
		return nil
	}
	if err := s.ViewAvailable(); err != nil {
		return err
	}
	if err := s.checkUnused(m, asker); err != nil {
		return err
	}
	s.overlay.follow(id, m.Files).mounter.SetPoint(m.Point)
	readAsOwner(m.Files)
	switched := s.beginSwitch(id)
	err := m.Files.Layer(session.LayerOptions{UserXattr: view.Needed(), InView: true})
	if err == nil {
		err = m.Files.AwaitGit()
	}
	if err != nil {
		view.Release(s.viewSocket(id))
		err = errors.Join(err, s.overlay.leave(id))
	} else {
		switched()
	}
	s.watchViews(m)
	return err
}

func (s *Set) beginSwitch(id string) (switched func()) {
	done := s.sessions.Switching(id)
	return func() {
		if err := done(); err != nil { // Git works without true stat data.
			s.log.Warn("cannot fit Git's index to the new inode numbers", "session", id, "error", err)
		}
	}
}

func (s *Set) checkUnused(m *Mount, asker int) error {
	if m.Spec.Transport != kernel.NFS && time.Since(s.exports.server.LastCall(m.ID)) < exportQuiet {
		return fmt.Errorf("its export %w by an NFS client", ErrMountInUse)
	}
	const tries = 3 // An editor's `git status` is soon over.
	for try := 1; ; try++ {
		users := slices.DeleteFunc(findProcesses(m.Point)[m.Point], func(p process) bool {
			return p.pid == asker || slices.Contains(m.readOnlyUsers, p) && !writesIn(p.pid, m.Point)
		})
		if len(users) == 0 {
			return nil
		}
		if try == tries {
			return fmt.Errorf("that %w by %s", ErrMountInUse, describeProcesses(users))
		}
		time.Sleep(busyPause)
	}
}

// Unlayer undoes [Set.Layer] at once, and refuses while a process is in a view. The caller
// holds the session's service lock.
func (s *Set) Unlayer(id string) error {
	m := s.Get(id)
	if m == nil || m.watch.Load() == nil {
		return nil
	}
	if inside := findInViews(m, false); len(inside) > 0 {
		return refusal.Errorf("%s is on the overlay, with %s in its view; leave out --mount to join that", id, describeProcesses(inside))
	}
	return s.endViews(m)
}

func (s *Set) endViews(m *Mount) error {
	// Processes that are in the mount now were there while it was read-only, so they need no write access.
	m.readOnlyUsers = findProcesses(m.Point)[m.Point]
	switched := s.beginSwitch(m.ID)
	s.releaseHolder(m)
	if err := s.overlay.leave(m.ID); err != nil {
		return err
	}
	m.watch.Store(nil)
	switched()
	return nil
}

// watchViews has a plain mount made writable again when its session's views are empty. It does
// nothing for any other mount.
func (s *Set) watchViews(m *Mount) {
	if m.Spec.Transport == kernel.Overlay || m.Files == nil || !m.Files.Layered() {
		return
	}
	w := new(viewWatch)
	w.keepFor(enterTime)
	m.watch.Store(w)
	go func() {
		var staysInside func() bool
		for pause := viewPoll; s.Get(m.ID) == m && m.watch.Load() == w; time.Sleep(pause) {
			if staysInside == nil {
				staysInside = watchOneInView(m)
			}
			if staysInside != nil {
				if !staysInside() {
					staysInside = nil
				}
				w.keepFor(leaveTime)
				pause = viewPoll
			} else if err := s.endViewsIfExpired(m, w); err != nil {
				if pause == viewPoll {
					s.log.Warn("the session stays read-only for now", "session", m.ID, "error", err)
				}
				pause = min(2*pause, slowestViewPoll)
			}
		}
	}()
}

func (s *Set) endViewsIfExpired(m *Mount, w *viewWatch) error {
	if !w.expired() {
		return nil
	}
	defer s.sessions.LockService(m.ID)()
	if !s.started.Load() || s.Get(m.ID) != m || m.watch.Load() != w || !w.expired() || len(findInViews(m, false)) > 0 {
		return nil
	}
	return s.endViews(m)
}
