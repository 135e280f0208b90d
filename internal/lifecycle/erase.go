package lifecycle

// erase deletes every part of a session. It can be repeated. The kind of the
// queued operation that it belongs to names its steps.
func (w *Manager) erase(sl *slot, kind string) error {
	w.unlist(sl)
	if err := sl.shut(); err != nil {
		w.log.Warn("a session that is being deleted did not close cleanly", "session", sl.id, "error", err)
	}
	// The record goes first and the files next: whatever fails later, no
	// session is listed that lacks a part, and a full disk has room again.
	for _, part := range []struct{ name, path string }{
		{"record", w.recordPath(sl.id)},
		{"files", w.layout.Files(sl.id)},
		{"artifacts", w.layout.Artifacts(sl.id)},
		{"git", w.layout.GitDir(sl.id)},
		{"meta", w.layout.Meta(sl.id)},
	} {
		if err := step(kind+".remove-"+part.name, func() error { return removeDurably(part.path) }); err != nil {
			return err
		}
	}
	if err := step(kind+".drop-rows", func() error { return w.index.DropSession(sl.id) }); err != nil {
		// Rows are a cache: the id's next session clears them, and so does gc.
		w.log.Warn("the rows of a deleted session remain", "session", sl.id, "error", err)
	}
	return nil
}
