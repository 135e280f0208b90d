package gitstate

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/durable"
	"vibefs/internal/gitstate/gitdir"
)

// copiedRefsFile holds the repository's refs as the session got them. What
// differs from it is the session's own work.
func (t *State) copiedRefsFile() string { return filepath.Join(t.meta, "refs") }

func (t *State) copiedRefs() (gitdir.Refs, error) {
	packed, err := os.ReadFile(t.copiedRefsFile())
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return gitdir.ParseRefs(packed), err
}

// copyRefs gives the session the repository's refs, unless it has them.
func (t *State) copyRefs(ctx context.Context) error {
	t.writing.Lock()
	defer t.writing.Unlock()
	_, missing := os.Stat(t.copiedRefsFile())
	given := t.dir.Has(gitdir.PackedRefs) // Git never deletes it.
	if missing == nil && given {
		return nil
	}
	refs, err := t.snapshotRefs(ctx)
	if err != nil {
		return err
	}
	var writes errgroup.Group // Syncs that overlap share one flush of the disk.
	writes.Go(func() error { return durable.WriteFile(t.copiedRefsFile(), refs.Packed, 0o600) })
	if !given {
		for name, target := range refs.Symbolic {
			writes.Go(func() error {
				return t.dir.Replace(name, gitdir.File{Content: strings.NewReader("ref: " + target + "\n")})
			})
		}
		writes.Go(func() error {
			return t.dir.Replace(gitdir.PackedRefs, gitdir.File{Content: bytes.NewReader(refs.Packed)})
		})
	}
	return writes.Wait()
}

// snapshotRefs returns the repository's refs, and keeps their objects alive.
func (t *State) snapshotRefs(ctx context.Context) (gitdir.Snapshot, error) {
	config, err := t.repo.Config(ctx)
	if err != nil {
		return gitdir.Snapshot{}, err
	}
	if _, custom := config.Get("extensions.refStorage"); !custom {
		if refs, err := gitdir.ReadSnapshot(t.repo.CommonDir()); err == nil {
			return refs, t.repo.Retain()
		}
	}
	list, err := t.repo.Git(ctx, "for-each-ref", "--format="+gitdir.ListFormat).Output()
	if err != nil {
		return gitdir.Snapshot{}, err
	}
	return gitdir.ParseList(list), t.repo.Retain()
}

// refreshRefs brings the copied refs that the session has not changed up to date,
// except the one that is checked out. The caller holds t.writing.
func (t *State) refreshRefs(ctx context.Context, checkedOut string) error {
	current, err := t.snapshotRefs(ctx)
	if err != nil {
		return err
	}
	unlock, err := t.dir.Lock(gitdir.PackedRefs)
	if err != nil {
		return err
	}
	defer unlock()
	copied, err := t.copiedRefs()
	file, readErr := t.dir.Read(gitdir.PackedRefs)
	if err := errors.Join(err, readErr); err != nil {
		return err
	}
	packed := gitdir.ParseRefs(file)
	for name, commit := range gitdir.ParseRefs(current.Packed) {
		_, known := copied[name]
		// A new ref must not clash with one of the session's, as a/b does with a.
		if name != checkedOut && packed[name] == copied[name] && (known || t.dir.Vacant(name)) {
			packed[name], copied[name] = commit, commit
		}
	}
	if err := t.dir.Replace(gitdir.PackedRefs, gitdir.File{Content: bytes.NewReader(packed.Pack())}); err != nil {
		return err
	}
	return durable.WriteFile(t.copiedRefsFile(), copied.Pack(), 0o600)
}
