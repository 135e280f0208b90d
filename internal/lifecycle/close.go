package lifecycle

import "context"

// Remove deletes a session, whatever work it holds and whatever state it is in.
// Its ref stays. The contexts from [Manager.Follow] end first.
func (m *Manager) Remove(ctx context.Context, id string) error {
	m.table.endFollowers(id)
	_, unlock := m.table.lockOperation(id)
	defer unlock()
	if _, err := m.table.find(id); err != nil {
		return err
	}
	return m.perform(ctx, id, new(closing))
}

// A closing is the deletion of a session. Once it is queued there is no way back.
type closing struct{}

func (*closing) kind() string { return "close" }

func (c *closing) finish(_ context.Context, m *Manager, id string) error {
	if err := m.erase(id, c.kind()); err != nil {
		return err
	}
	for _, t := range m.unfinished(id) {
		if t.kind != c.kind() {
			if err := m.queue.remove(t); err != nil {
				return err
			}
		}
	}
	if err := m.pusher.cancel(id); err != nil {
		return err
	}
	if err := m.ifNoSessions(m.repo.Release); err != nil {
		m.log.Warn("borrowed Git objects remain until the next gc", "error", err)
	}
	return nil
}

// ifNoSessions calls do if there is no session and none is being made, and
// holds new ones back meanwhile.
func (m *Manager) ifNoSessions(do func() error) error {
	if !m.creating.TryLock() {
		return nil
	}
	defer m.creating.Unlock()
	if len(m.table.all()) > 0 {
		return nil
	}
	return do()
}
