package lifecycle

import (
	"context"
	"fmt"

	"vibefs/internal/lifecycle/artifacts"
)

// PlaceArtifacts makes a session's build directories what vibe.artifacts asks
// for: links to local disk, or real directories. If that is "auto", preferLinks
// decides, except for a project that cannot bear a link. Call it before serving the session.
// No content is lost either way.
func (m *Manager) PlaceArtifacts(ctx context.Context, id string, preferLinks bool) error {
	set, _ := m.Settings(ctx) // One that is mistyped has its default.
	wanted := set.Artifacts == "link" || set.Artifacts == "auto" && preferLinks
	if !wanted && !m.opener.artifacts(id).Exists() {
		return nil
	}
	defer m.store.Hold()()
	return m.operate(ctx, id, func(s *Session) error {
		if !wanted {
			return s.artifacts.Unlink(ctx, s.Files, ".")
		}
		for _, dir := range set.ArtifactDirs {
			if set.Artifacts == "auto" && !artifacts.BearsLink(s.Files, dir) {
				if err := s.artifacts.Unlink(ctx, s.Files, dir); err != nil {
					return fmt.Errorf("cannot make %s a real directory: %w", dir, err)
				}
			} else if err := s.artifacts.Link(ctx, s.Files, s.Git, dir); err != nil {
				return fmt.Errorf("cannot link %s to local disk: %w; `git config vibe.artifacts off` does without", dir, err)
			}
		}
		return nil
	})
}
