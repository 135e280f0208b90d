package session

// Abandon ends a session with no goodbye, as kill -9 does.
func (s *FS) Abandon() error { return s.shut() }

// Compact rewrites the log now.
func (s *FS) Compact() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.compact()
}

// DistrustNames makes the session treat its disk as one that folds case.
func (s *FS) DistrustNames() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.picky = true
}
