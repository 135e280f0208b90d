package lifecycle

import "context"

// Remove deletes a session, whatever work it holds and whatever state it is in.
// Its ref stays.
func (w *Manager) Remove(ctx context.Context, id string) error {
	sl := w.reserve(id)
	defer w.release(sl)
	if _, err := w.find(id); err != nil {
		return err
	}
	return w.perform(ctx, id, new(closing))
}

// A closing is the deletion of a session. Once it is queued there is no way back.
type closing struct{}

func (*closing) kind() string { return "close" }

func (c *closing) finish(_ context.Context, w *Manager, id string) error {
	if err := w.erase(w.slot(id), c.kind()); err != nil {
		return err
	}
	for _, t := range w.unfinished(id) {
		if t.kind != c.kind() {
			if err := w.queue.remove(t); err != nil {
				return err
			}
		}
	}
	if err := w.pusher.cancel(id); err != nil {
		return err
	}
	if err := w.ifNoSessions(w.repo.Release); err != nil {
		w.log.Warn("borrowed Git objects remain until the next gc", "error", err)
	}
	return nil
}

// ifNoSessions calls do if there is no session and none is being made, and
// holds new ones back meanwhile.
func (w *Manager) ifNoSessions(do func() error) error {
	if !w.births.TryLock() {
		return nil
	}
	defer w.births.Unlock()
	for _, sl := range w.allSlots() {
		if !w.isGone(sl.id) {
			return nil
		}
	}
	return do()
}
