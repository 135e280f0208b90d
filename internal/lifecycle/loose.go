package lifecycle

import (
	"context"

	"vibefs/internal/lifecycle/include"
)

// Loose manages the loose files of a session. To add one, use [Manager.AddLoose].
func (m *Manager) Loose(s *Session) include.LooseFiles {
	forbidden := func() []string {
		dirs := []string{m.layout.Root(), m.layout.Local()}
		for _, record := range m.Records() {
			if record.Mount.Point != "" {
				dirs = append(dirs, record.Mount.Point)
			}
		}
		return dirs
	}
	return include.LooseFiles{ID: s.ID, Files: s.Files, Store: m.store, Forbidden: forbidden}
}

// AddLoose makes a file of this machine appear at a new path in a session,
// without copying it. The caller has s from [Manager.Use].
func (m *Manager) AddLoose(ctx context.Context, s *Session, file, name string) (include.LooseFile, error) {
	return m.Loose(s).Add(file, name, func(change func() error) error {
		return m.operate(ctx, s.ID, func(*Session) error { return change() })
	})
}
