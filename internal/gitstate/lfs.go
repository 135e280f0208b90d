package gitstate

// linkLFSObjects gives the session's LFS storage the objects of the repository, and keeps
// them from the repository's prune.
func (s *State) linkLFSObjects() {
	if err := s.repo.LinkLFSObjects(s.ctx); err != nil && s.ctx.Err() == nil {
		s.log.Warn("cannot link to the repository's LFS objects", "session", s.name, "error", err)
	}
}

// awaitLFSObjects does not make every git wait for a storage that is huge. Until that is
// linked, only a push or fsck of Git LFS can miss an object, and says so.
func (s *State) awaitLFSObjects() {
	if s.repo.HasFewLFSObjects() {
		s.lfsLinked.Do(s.linkLFSObjects)
	}
}
