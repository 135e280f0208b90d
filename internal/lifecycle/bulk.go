package lifecycle

import (
	"context"
	"slices"

	"vibefs/internal/fsutil"
	"vibefs/internal/lifecycle/salvage"
	"vibefs/internal/lifecycle/snapshot"
)

// moveBulkToStore leaves large ignored directories, just captured, to the store
// alone. They are most of a session's size and of the time that a scan takes,
// and the least of its worth. Other files keep their copy in the session
// directory, for outside programs and to repair the store from.
func (m *Manager) moveBulkToStore(ctx context.Context, s *Session, captured snapshot.State) {
	const minFiles = 1000
	if s.bulkMoved == captured.Files {
		return
	}
	s.bulkMoved = captured.Files
	move := func(dir string) error {
		// Without the journal, only the source would still name these files.
		source := salvage.SourceOf(m.store, captured)
		if err := m.Update(s.ID, func(record *Record) { record.Source = source }); err != nil {
			return err
		}
		return s.Files.MoveToStore(dir)
	}
	var done []string
	for _, dir := range s.Files.DirsWithBackingFiles(minFiles) {
		if slices.ContainsFunc(done, func(above string) bool { return fsutil.Within(dir, above) }) {
			continue
		}
		ignored, err := s.Git.Ignored(ctx, dir, true)
		if ignored {
			done, err = append(done, dir), move(dir)
		}
		if err != nil { // which costs only space
			m.log.Warn("could not leave a directory to the store", "session", s.ID, "dir", dir, "error", err)
		}
	}
}
