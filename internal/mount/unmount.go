package mount

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/refusal"
)

const (
	// The kernel counts a mount as busy for a moment after its last user has
	// exited, and a short command keeps it busy no longer than that.
	busyTries = 10
	busyPause = 20 * time.Millisecond

	// shutdownLockWait is how long a daemon that stops waits to unmount a session in good order.
	shutdownLockWait = 3 * time.Second

	// parallelUnmounts bounds the mounts that are ended at once.
	parallelUnmounts = 8
)

// Unmount takes a session off its mount point, if it is on it. Without force, it
// refuses while the mount is in use. The caller holds the session's service lock.
func (s *Set) Unmount(id string, force bool) error {
	m := s.Live(id)
	if m == nil {
		return nil
	}
	unmount := m.unmountUnlessBusy
	if force {
		unmount = m.forceUnmount
	}
	if err := unmount(); err != nil {
		return err
	}
	s.cleanUp(m)
	return nil
}

// Live is [Set.Get] checked against the mount table: it cleans up a mount that
// another process has unmounted. The caller holds the session's service lock.
func (s *Set) Live(id string) *Mount {
	m := s.Get(id)
	if m != nil && !m.inMountTable() {
		s.cleanUp(m)
		return nil
	}
	return m
}

// Poll brings [Set.Get] up to date for a mount whose unmounting the kernel does not
// report. It never waits: whoever holds the service lock is changing the mount anyway.
func (s *Set) Poll(id string) {
	if m := s.Get(id); m == nil || m.conn.Done() != nil {
		return
	}
	if unlock, ok := s.sessions.TryLockService(id); ok {
		defer unlock()
		s.Live(id)
	}
}

// UnmountAll is for a daemon that stops. It unmounts even what is in use.
func (s *Set) UnmountAll() error {
	s.started.Store(false)
	defer s.lower.unmountAll()
	defer s.overlay.forgetAll()
	return s.forEach(func(m *Mount) error {
		// The end of a session's views holds the lock for a while, and a request that has outlasted the shutdown may for good.
		for deadline := time.Now().Add(shutdownLockWait); time.Now().Before(deadline); time.Sleep(busyPause) {
			if unlock, ok := s.sessions.TryLockService(m.ID); ok {
				defer unlock()
				return s.Unmount(m.ID, true)
			}
		}
		err := m.forceUnmount()
		if err == nil {
			s.keepPoint(m.Point, m.Spec)
		}
		return err
	})
}

// Suspend stops serving the mounts, and leaves them for the next server.
func (s *Set) Suspend() error {
	s.started.Store(false)
	s.overlay.forgetAll()
	return errors.Join(s.lower.suspend(), s.forEach(func(m *Mount) error {
		s.remove(m) // or awaitDisconnection would take the Close for an unmount
		return m.conn.Close()
	}))
}

// forEach returns the errors of all, since each may leave a mount behind.
func (s *Set) forEach(do func(*Mount) error) error {
	mounts := s.all()
	errs := make([]error, len(mounts))
	var group errgroup.Group
	group.SetLimit(parallelUnmounts)
	for i, m := range mounts {
		group.Go(func() error {
			if err := do(m); err != nil {
				errs[i] = fmt.Errorf("%s: %w", m.ID, err)
			}
			return nil
		})
	}
	_ = group.Wait()
	return errors.Join(errs...)
}

func (m *Mount) inMountTable() bool { return m.transport.Mounted(m.Point) }

// unmountUnlessBusy names the processes that keep it from unmounting.
func (m *Mount) unmountUnlessBusy() error {
	for try := 1; ; try++ {
		// The kernel would unmount from under the users of a bind mount.
		if !usedThroughOtherMount(m.Point) && len(m.viewUsers()) == 0 {
			if err := m.transport.Unmount(m.Point); !errors.Is(err, syscall.EBUSY) {
				return err
			}
		}
		if try == busyTries {
			return refusal.Errorf("%s is in use by %s; cd out of %s, or any bind mount of it, and end what runs there, or pass --force",
				m.ID, describeProcesses(append(findProcesses(m.Point)[m.Point], m.viewUsers()...)), m.Point)
		}
		time.Sleep(busyPause)
	}
}

// forceUnmount unmounts even if the mount is in use. It tries a plain unmount first,
// because then the kernel writes back what it holds.
func (m *Mount) forceUnmount() error {
	if m.transport.Unmount(m.Point) == nil {
		return nil
	}
	return m.transport.Detach(m.Point)
}

// cleanUp frees what is left of a mount that is no longer on its mount point.
func (s *Set) cleanUp(m *Mount) {
	dropParts(s.holder, m.ID)
	if err := m.conn.Close(); err != nil {
		s.log.Warn("cannot close the mount's connection", "session", m.ID, "error", err)
	}
	m.conn.Release()
	if m.InView() {
		s.letGoOfView(m)
		overlayConnection{s.overlay, m.ID}.Release()
	}
	s.keepPoint(m.Point, m.Spec)
	s.remove(m)
	s.log.Info("unmounted", "session", m.ID, "point", m.Point)
}

// awaitDisconnection cleans up after a connection that another process ends.
//
// The session's record still asks for the mount, because the machine may be
// shutting down. A connection that was aborted leaves a dead mount, which nobody
// can have wanted, so that one is made again.
func (s *Set) awaitDisconnection(m *Mount) {
	<-m.conn.Done()
	defer s.sessions.LockService(m.ID)()
	if s.Get(m.ID) != m {
		return
	}
	aborted := m.inMountTable()
	var err error
	if aborted {
		err = m.transport.Detach(m.Point)
	}
	s.cleanUp(m)
	if aborted && err == nil {
		err = s.Mount(context.Background(), m.ID, m.Spec)
	}
	if err != nil {
		s.sessions.RemountFailed(m.ID, err)
	}
}
