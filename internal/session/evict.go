package session

// InvalidatePath has every Cache drop what it holds of the node at a path, if there is
// one. Nothing changes, so the ring is not told.
func (s *FS) InvalidatePath(path string) {
	e, err := s.Stat(path)
	if err != nil {
		return
	}
	s.mu.RLock()
	caches := s.caches
	s.mu.RUnlock()
	for _, cache := range caches {
		cache.InvalidateNode(e.ID)
	}
}
