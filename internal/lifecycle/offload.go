package lifecycle

import (
	"context"
	"slices"
)

// offloadBulk leaves large ignored directories, just captured, to the store
// alone. They are most of a session's size and of the time that a scan takes,
// and the least of its worth. Other files keep their copy in the session
// directory, for outside programs and to heal the store from.
func (m *Manager) offloadBulk(ctx context.Context, s *Session, captured State) {
	const bulk = 1000 // files
	if s.offloaded == captured.Files {
		return
	}
	s.offloaded = captured.Files
	var done []string
	for _, dir := range s.Files.Crowded(bulk) {
		if slices.ContainsFunc(done, func(above string) bool { return within(dir, above) }) {
			continue
		}
		ignored, err := s.Git.Ignored(ctx, dir, true)
		if ignored {
			done, err = append(done, dir), m.offload(s, dir, captured)
		}
		if err != nil { // which costs only space
			m.log.Warn("could not leave a directory to the store", "session", s.ID, "dir", dir, "error", err)
		}
	}
}

func (m *Manager) offload(s *Session, dir string, captured State) error {
	from := m.sourceOf(captured)
	if err := m.Update(s.ID, func(record *Record) { record.Source = from }); err != nil {
		return err
	}
	return s.Files.Offload(dir)
}
