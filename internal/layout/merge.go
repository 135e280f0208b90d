package layout

// MergeLock is the file whose lock makes merges take turns.
func (l Layout) MergeLock() string { return l.in("merge.lock") }
