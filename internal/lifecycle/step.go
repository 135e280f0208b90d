package lifecycle

import (
	"vibefs/internal/durable"
	"vibefs/internal/session"
)

// step makes one named durable change.
func step(name string, change func() error) error {
	if err := durable.Step(name); err != nil {
		return err
	}
	return change()
}

// applyDurably applies edits that may refer to objects which were just put.
func (m *Manager) applyDurably(s *Session, step string, edits []session.Edit) error {
	if len(edits) == 0 {
		return nil
	}
	if err := durable.Step(step); err != nil {
		return err
	}
	if err := m.store.Sync(); err != nil {
		return err
	}
	if err := s.Files.Apply(edits); err != nil {
		return err
	}
	return s.Files.SyncAll()
}
