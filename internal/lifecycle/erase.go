package lifecycle

// erase deletes every part of a session. It can be repeated. The kind of the
// queued operation that it belongs to names its steps.
func (m *Manager) erase(id, kind string) error {
	e := m.table.ref(id)
	defer m.table.unref(e)
	m.table.unlist(e)
	if err := e.closeSession(); err != nil {
		m.log.Warn("a session that is being deleted did not close cleanly", "session", e.id, "error", err)
	}
	// The record goes first and the files next: whatever fails later, no
	// session is listed that lacks a part, and a full disk has room again.
	for _, part := range []struct{ name, path string }{
		{"record", m.recordPath(e.id)},
		{"files", m.layout.Files(e.id)},
		{"artifacts", m.layout.Artifacts(e.id)},
		{"git", m.layout.GitDir(e.id)},
		{"meta", m.layout.Meta(e.id)},
	} {
		if err := step(kind+".remove-"+part.name, func() error { return removeDurably(part.path) }); err != nil {
			return err
		}
	}
	if err := step(kind+".drop-rows", func() error { return m.metastore.DropSession(e.id) }); err != nil {
		// Rows are a cache: the id's next session clears them, and so does gc.
		m.log.Warn("the rows of a deleted session remain", "session", e.id, "error", err)
	}
	return nil
}
