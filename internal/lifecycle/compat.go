package lifecycle

import "context"

// TakeNotices is Notices().Take.
func (m *Manager) TakeNotices() []string { return m.notices.Take() }

// LinkArtifacts is PlaceArtifacts.
func (m *Manager) LinkArtifacts(ctx context.Context, id, transport string) error {
	return m.PlaceArtifacts(ctx, id, transport != "fuse")
}
