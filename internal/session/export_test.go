package session

// Abandon ends a session with no goodbye, as kill -9 does.
func (fs *FS) Abandon() error { return fs.closeFiles() }

// Compact rewrites the log now.
func (fs *FS) Compact() error {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return fs.compact()
}

// DistrustNames makes the session treat its disk as one that folds case.
func (fs *FS) DistrustNames() {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	fs.restrictedNames = true
}
