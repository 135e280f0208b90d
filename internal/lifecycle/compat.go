package lifecycle

import (
	"context"

	"vibefs/internal/gitstate"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle/check"
	"vibefs/internal/lifecycle/include"
	"vibefs/internal/lifecycle/refs"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/settings"
	"vibefs/internal/statedir"
)

// TakeNotices is Notices().Take.
func (m *Manager) TakeNotices() []string { return m.notices.Take() }

// LinkArtifacts is PlaceArtifacts.
func (m *Manager) LinkArtifacts(ctx context.Context, id, transport string) error {
	return m.PlaceArtifacts(ctx, id, transport != "fuse")
}

// Former names.
type (
	CheckOptions = check.Options
	Problem      = check.Problem
	Settings     = settings.Settings
	Snapshot     = snapshot.Snapshot
	LooseFile    = include.LooseFile
)

// Collection is check.Collection.
type Collection struct {
	check.Collection
	AsideBytes int64
}

// Collect is GC.
func (m *Manager) Collect(ctx context.Context, dryRun bool) Collection {
	c := m.GC(ctx, dryRun)
	return Collection{c, c.QuarantinedBytes}
}

// CheckFormat is statedir.CheckFormat.
func CheckFormat(l layout.Layout) error { return statedir.CheckFormat(l) }

// Purge is statedir.Purge.
func Purge(l layout.Layout, mainWorkTree string) error { return statedir.Purge(l, mainWorkTree) }

// Refs is refs.List.
func (m *Manager) Refs(ctx context.Context) ([]string, error) { return refs.List(ctx, m.repo) }

// DeleteRefs is refs.Delete.
func (m *Manager) DeleteRefs(ctx context.Context, names []string) error {
	return refs.Delete(ctx, m.repo, names)
}

// SnapshotVersion is OpenSnapshot.
func (m *Manager) SnapshotVersion(_ context.Context, id, name string) (gitstate.Snapshot, func(), error) {
	return m.OpenSnapshot(id, name)
}

// RelocateLoose is Loose(s).Relocate.
func (m *Manager) RelocateLoose(s *Session, name, file string) (LooseFile, error) {
	return m.Loose(s).Relocate(name, file)
}

// LooseFiles is Loose(s).List.
func (m *Manager) LooseFiles(s *Session) []LooseFile { return m.Loose(s).List() }

// LooseWarnings is Loose(s).Warnings.
func (m *Manager) LooseWarnings(s *Session) []string { return m.Loose(s).Warnings() }

// FlushIndex is FlushMetastore.
func (m *Manager) FlushIndex() error { return m.FlushMetastore() }
