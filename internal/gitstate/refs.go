package gitstate

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/packedrefs"
)

// copiedRefsFile holds the repository's refs as the session got them. What
// differs from it is the session's own work.
func (s *State) copiedRefsFile() string { return filepath.Join(s.meta, "refs") }

func (s *State) copiedRefs() (gitdir.Refs, error) {
	packed, err := os.ReadFile(s.copiedRefsFile())
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return packedrefs.Parse(packed), err
}

// copyRefs gives the session the repository's refs, unless it has them.
func (s *State) copyRefs(ctx context.Context) error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	_, missing := os.Stat(s.copiedRefsFile())
	hasPacked := s.dir.Has(packedrefs.FileName) // Git never deletes it.
	if missing == nil && hasPacked {
		return nil
	}
	refs, err := sharedRefsOf(ctx, s.repo)
	if err != nil {
		return err
	}
	var writes errgroup.Group // Syncs that overlap share one flush of the disk.
	writes.Go(func() error { return durable.WriteFile(s.copiedRefsFile(), refs.Packed, 0o600) })
	if !hasPacked {
		for name, target := range refs.Symbolic {
			writes.Go(func() error {
				return s.dir.Replace(name, gitdir.File{Content: []byte("ref: " + target + "\n")})
			})
		}
		writes.Go(func() error {
			return s.dir.Replace(packedrefs.FileName, gitdir.File{Content: refs.Packed})
		})
	}
	s.follow.last.Store(&followed{symbolic: refs.Symbolic})
	return writes.Wait()
}

// sharedRefsOf returns a repository's refs, and keeps their objects alive.
func sharedRefsOf(ctx context.Context, repo *gitodb.Repo) (gitdir.SharedRefs, error) {
	config, err := repo.Config(ctx)
	if err != nil {
		return gitdir.SharedRefs{}, err
	}
	if _, custom := config.Get("extensions.refStorage"); !custom {
		if refs, err := gitdir.ReadSharedRefs(repo.CommonDir(), repo.Peel); err == nil {
			return refs, repo.UpdatePool()
		}
	}
	list, err := repo.Git(ctx, "for-each-ref", "--format="+gitdir.ListFormat).Output()
	if err != nil {
		return gitdir.SharedRefs{}, err
	}
	return gitdir.ParseList(list, repo.Peel), repo.UpdatePool()
}
