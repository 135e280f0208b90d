package mount

// Abandon is [Set.Forget] for before a session is unmounted, which then takes in nothing from
// its overlay. undo is for a session that stays after all. The caller holds its service lock.
func (s *Set) Abandon(id string) (undo func()) {
	layered := s.overlay.get(id)
	if layered == nil {
		return func() {}
	}
	s.overlay.forget(id)
	return func() {
		mounter := s.overlay.follow(id, layered.files).mounter
		if m := s.Get(id); m != nil {
			mounter.SetPoint(m.Point)
		}
	}
}
