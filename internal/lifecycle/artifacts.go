package lifecycle

import (
	"context"
	"fmt"
)

// PlaceArtifacts makes a session's build directories what vibe.artifacts asks
// for: links to local disk, or real directories. If that is "auto", preferLinks
// decides. Call it before serving the session. No content is lost either way.
func (m *Manager) PlaceArtifacts(ctx context.Context, id string, preferLinks bool) error {
	set, _ := m.Settings(ctx) // One that is mistyped has its default.
	wanted := set.Artifacts == "link" || set.Artifacts == "auto" && preferLinks
	if !wanted && !m.opener.artifacts(id).Exists() {
		return nil
	}
	defer m.store.Hold()()
	return m.operate(ctx, id, func(s *Session) error {
		if !wanted {
			return s.artifacts.Unlink(ctx, s.Files)
		}
		for _, dir := range set.ArtifactDirs {
			if err := s.artifacts.Link(ctx, s.Files, s.Git, dir); err != nil {
				return fmt.Errorf("cannot link %s to local disk: %w; `git config vibe.artifacts off` does without", dir, err)
			}
		}
		return nil
	})
}
