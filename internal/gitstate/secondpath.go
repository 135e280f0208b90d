package gitstate

import (
	"context"

	"vibefs/internal/layout"
)

// SetSecondPath has the session's Git reach the repository by a path that also holds where the
// session is in place of the checkout.
func (s *State) SetSecondPath(ctx context.Context, path layout.SecondPath) error {
	if path == s.secondPath() {
		return nil
	}
	s.writeMu.Lock()
	s.useSecondPath(path)
	err := s.prepare(ctx)
	s.writeMu.Unlock()
	if err == nil {
		s.RefreshConfig()
	}
	return err
}

func (s *State) useSecondPath(path layout.SecondPath) {
	s.second.Store(&path)
	s.repo.SetGitDirAlias(path.Reach(string(s.dir)))
}

func (s *State) secondPath() layout.SecondPath { return *s.second.Load() }
