package gitstate

import (
	"context"

	"vibefs/internal/gitodb"
	"vibefs/internal/store"
)

type (
	Promotion = PromotePlan
	Rebase    = RebasePlan
	Version   = Snapshot
	Present   = SnapshotComparer
)

func (s *State) Await() error                                   { return s.WaitReady() }
func (s *State) Mounted(point string)                           { s.SetMountPoint(point) }
func (s *State) Attach(files Files)                             { s.SetFiles(files) }
func (s *State) Changed(token string) ([]string, string, error) { return s.ChangedSince(token) }
func (s *State) Present(ctx context.Context, st *store.Store, outside *gitodb.Repo) (*Present, error) {
	return s.NewSnapshotComparer(ctx, st, outside)
}
