package gitodb

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/go-git/go-git/v5/plumbing"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb/internal/lfs"
)

// LFSDir is the name of a session's LFS storage in its Git directory.
const LFSDir = lfs.SessionDir

// lfsStorage returns the repository's LFS storage, and whether Git LFS is set up.
func (r *Repo) lfsStorage(ctx context.Context) (_ lfs.Storage, used bool, err error) {
	config, err := r.Config(ctx)
	if err != nil {
		return "", false, err
	}
	return lfs.Storage(gitfilter.LFSStorage(config, r.commonDir)), len(config.Keys("filter.lfs.")) > 0 || r.lfs.InUse(), nil
}

// PrepareLFSPool makes the LFS pool, if Git LFS is set up. It then returns the alternate
// through which a session's Git LFS finds the repository's newer objects.
func (r *Repo) PrepareLFSPool(ctx context.Context) (alternate string, err error) {
	storage, used, err := r.lfsStorage(ctx)
	if err != nil || !used {
		return "", err
	}
	if err := r.lfs.Prepare(storage); err != nil {
		return "", fmt.Errorf("prepare the sessions' LFS storage: %w", err)
	}
	return r.lfs.Alternate(), nil
}

// UpdateLFSPool makes every LFS object that the repository has now outlive its prune.
func (r *Repo) UpdateLFSPool(ctx context.Context) error {
	storage, used, err := r.lfsStorage(ctx)
	if err != nil || !used {
		return err
	}
	if err := r.lfs.Prepare(storage); err != nil {
		return err
	}
	return r.lfs.Borrow(ctx, storage)
}

// LinkLFSObjects gives a session's LFS storage all that the repository and the pool have.
func (r *Repo) LinkLFSObjects(ctx context.Context) error {
	if _, used, err := r.lfsStorage(ctx); err != nil || !used {
		return err
	}
	return r.withSessionLFS(ctx, func(s *lfs.Session) error {
		return errors.Join(r.UpdateLFSPool(ctx), s.LinkAll(ctx))
	})
}

// HasFewLFSObjects reports whether [Repo.LinkLFSObjects] is quick enough to wait for.
func (r *Repo) HasFewLFSObjects() bool { return r.lfs.IsSmall() }

// CollectLFSObjects durably moves to the pool the objects that Git LFS has written in a
// session. There they outlive it, and the daemon and other sessions can read them.
func (r *Repo) CollectLFSObjects(ctx context.Context) error {
	if r.sessionLFS == "" || !fsutil.Exists(filepath.Join(r.sessionLFS, LFSDir)) {
		return nil
	}
	if err := r.withSessionLFS(ctx, func(s *lfs.Session) error { return s.Collect(ctx) }); err != nil {
		return fmt.Errorf("keep the session's LFS objects: %w", err)
	}
	return nil
}

func (r *Repo) withSessionLFS(ctx context.Context, use func(*lfs.Session) error) error {
	if r.sessionLFS == "" {
		return nil
	}
	if _, err := r.preparedLFSStorage(ctx); err != nil {
		return err
	}
	session, err := r.lfs.OpenSession(r.sessionLFS)
	if err != nil {
		return err
	}
	return errors.Join(use(session), session.Close())
}

// cleaner is the converter for files on their way in. Their LFS objects go to the pool:
// the pointers are cached, and a prune in the checkout must not take their content.
func (r *Repo) cleaner() *gitfilter.Converter {
	converter := *r.converter
	converter.Git = func(ctx context.Context, args ...string) *gitcmd.Command {
		_, _ = r.PrepareLFSPool(ctx) // If it fails, the next call takes in what Git LFS writes now.
		return r.converter.Git(ctx, append([]string{"-c", "lfs.storage=" + r.lfs.Dir}, args...)...)
	}
	return &converter
}

// PublishLFSObjects durably gives the repository's LFS storage the content of a commit
// that is about to be promoted, and of those before it that no branch has.
func (r *Repo) PublishLFSObjects(ctx context.Context, commit OID) error {
	if !r.lfs.InUse() {
		return nil
	}
	err := durable.Do("promote.publish-lfs", func() error {
		storage, err := r.preparedLFSStorage(ctx)
		if err != nil {
			return err
		}
		oids, err := r.lfsObjectsOffBranches(ctx, commit.String())
		if err != nil {
			return err
		}
		if err := r.lfs.Publish(storage, oids); err != nil || len(oids) == 0 {
			return err
		}
		// The daemon's own Git LFS has made some, which a push from the session will need.
		return r.withSessionLFS(ctx, func(s *lfs.Session) error { return s.Link(ctx, oids) })
	})
	if err != nil {
		return fmt.Errorf("put large files in the repository's LFS storage: %w", err)
	}
	return nil
}

// HandOverLFSObjects gives the repository's LFS storage every object that sessions made.
func (r *Repo) HandOverLFSObjects(ctx context.Context) error {
	if !r.lfs.InUse() {
		return nil
	}
	storage, err := r.preparedLFSStorage(ctx)
	if err != nil {
		return err
	}
	return r.lfs.HandOver(ctx, storage)
}

func (r *Repo) preparedLFSStorage(ctx context.Context) (lfs.Storage, error) {
	storage, _, err := r.lfsStorage(ctx)
	if err != nil {
		return "", err
	}
	return storage, r.lfs.Prepare(storage)
}

// emptyLFSPool also lets prune have the promoted objects that it now knows how to judge,
// because a branch has their commits or no ref does. No promote may be under way.
func (r *Repo) emptyLFSPool(ctx context.Context) error {
	if r.lfs.InUse() {
		if err := r.HandOverLFSObjects(ctx); err != nil {
			return err
		}
		if err := r.lfs.Empty(); err != nil {
			return err
		}
	}
	storage, _, err := r.lfsStorage(ctx)
	if err != nil || !storage.HasProtected() {
		return err
	}
	keep, err := r.lfsObjectsOffBranches(ctx, "--glob=refs/vibes/*")
	if err != nil {
		return err
	}
	return storage.Release(keep)
}

// lfsObjectsOffBranches lists the LFS objects of the commits that tips reach and prune does not.
func (r *Repo) lfsObjectsOffBranches(ctx context.Context, tips string) (oids []string, err error) {
	listed, err := r.Git(ctx, "rev-list", "--objects", "--no-object-names", "--missing=allow-any",
		"--filter=blob:limit="+strconv.Itoa(lfs.MaxPointer), tips, "--not", "--branches", "--tags", "--remotes", "--").Text()
	if err != nil {
		return nil, err
	}
	r.objects.Rescan()
	for name := range strings.FieldsSeq(listed) {
		id, err := ParseOID(name)
		if err != nil {
			return nil, err
		}
		blob, err := r.objects.Read(id, plumbing.BlobObject)
		if oid, isPointer := lfs.ParsePointer(blob); err == nil && isPointer { // The list also has commits and trees.
			oids = append(oids, oid)
		}
	}
	return oids, nil
}
