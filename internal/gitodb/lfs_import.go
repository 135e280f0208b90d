package gitodb

import (
	"context"

	"vibefs/internal/gitodb/internal/lfs"
)

// ImportLFSObjects gives the LFS pool the objects of a storage that is not the repository's,
// so that [Repo.PublishLFSObjects] finds them.
func (r *Repo) ImportLFSObjects(ctx context.Context, storage string) error {
	if _, err := r.preparedLFSStorage(ctx); err != nil {
		return err
	}
	// Callers of one Pool share a run, since they all mean the repository's storage.
	pool := lfs.Pool{Dir: r.lfs.Dir}
	return pool.Borrow(ctx, lfs.Storage(storage))
}
