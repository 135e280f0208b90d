package lifecycle

import "context"

// LockService is held by whoever exports, mounts, unmounts or closes a session.
// Like the other locks, it also takes an id that names no session.
func (m *Manager) LockService(id string) (unlock func()) {
	e := m.table.ref(id)
	return m.table.lock(e, &e.service)
}

// TryLockService is LockService, but fails rather than wait.
func (m *Manager) TryLockService(id string) (unlock func(), ok bool) {
	e := m.table.ref(id)
	if !e.service.TryLock() {
		m.table.unref(e)
		return nil, false
	}
	return m.table.unlocker(e, &e.service), true
}

// LockShared keeps a session from being deleted. It must not be taken twice for
// one id: a LockExclusive between the two would deadlock.
func (m *Manager) LockShared(id string) (unlock func()) {
	e := m.table.ref(id)
	return m.table.lock(e, e.users.RLocker())
}

// LockExclusive waits for the holders of LockShared, and holds new ones back. It
// is held from the last look for unpromoted work until [Manager.Remove] returns.
func (m *Manager) LockExclusive(id string) (unlock func()) {
	e := m.table.ref(id)
	return m.table.lock(e, &e.users)
}

// Use is [Manager.Get] under LockShared, which is held until release is called.
func (m *Manager) Use(ctx context.Context, id string) (s *Session, release func(), err error) {
	release = m.LockShared(id)
	if s, err = m.Get(ctx, id); err != nil {
		release()
		return nil, nil, err
	}
	return s, release, nil
}

// Follow is Use for a request that may last for ever. It does not keep the
// session from being removed; the context that it returns ends when that begins.
func (m *Manager) Follow(ctx context.Context, id string) (s *Session, _ context.Context, done func(), err error) {
	s, release, err := m.Use(ctx, id)
	if err != nil {
		return nil, nil, nil, err
	}
	defer release()
	ctx, done = m.table.follow(ctx, id)
	return s, ctx, done, nil
}
