package gitodb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/durable"
	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb/internal/objects"
)

// maxLooseCopy is the number of objects above which they arrive as a pack,
// as with Git's transfer.unpackLimit.
const maxLooseCopy = 100

// CopyToRepository copies all that the given commits or trees reach and the repository
// lacks, from the private directory or the pool, and makes that durable. Then a ref may
// name them. The cost follows what is new. Where a shallow fetch has cut the history off, the
// repository becomes shallow too, as it would by that fetch in a worktree.
//
// Objects are verified and copied, never linked: an agent can write to the
// files in its private directory.
func (r *Repo) CopyToRepository(ctx context.Context, tips ...OID) error {
	if err := r.CollectLFSObjects(ctx); err != nil {
		return err
	}
	c, err := r.newObjectCopy(ctx)
	if err != nil {
		return err
	}
	c.shallow = r.privateShallow()
	for _, tip := range tips {
		if err := c.addTip(tip); err != nil {
			return fmt.Errorf("copy %s to the repository: %w", tip, err)
		}
	}
	if err := c.copy(ctx); err != nil {
		return err
	}
	if err := r.UpdatePool(); err != nil {
		return err
	}
	_ = r.removePrivate(c.missing) // they only take space, now that the pool has them
	return nil
}

// objectCopy finds what the repository lacks, and copies it. Like Git, it assumes that
// with an object, the repository also has all that the object names.
type objectCopy struct {
	repo *Repo
	// target searches the directories that the user's Git reads.
	target *objects.Store
	// partial is set in a partial clone.
	partial bool
	// sharedByUsers is set where only Git knows the modes that files should get.
	sharedByUsers bool
	seen          map[OID]bool
	// missing lists each object after those that it names.
	missing []OID
	// needsPromisor is set if those name an object that only a remote has.
	needsPromisor bool
	// shallow are the commits that may lack parents, and boundary those of missing that do.
	shallow, boundary []OID
}

func (r *Repo) newObjectCopy(ctx context.Context) (*objectCopy, error) {
	config, err := r.Config(ctx)
	if err != nil {
		return nil, err
	}
	r.objects.Rescan()
	c := &objectCopy{repo: r, target: r.newStore(r.userDirectories), partial: len(config.PromisorRemotes()) > 0, seen: map[OID]bool{}}
	_, c.sharedByUsers = config.Get("core.sharedRepository")
	return c, nil
}

// copy writes the objects that are listed.
func (c *objectCopy) copy(ctx context.Context) (err error) {
	if len(c.boundary) > 0 { // First, since Git minds a commit without its entry, and not the reverse.
		if err := c.repo.addShallow(c.boundary); err != nil {
			return fmt.Errorf("make the repository shallow: %w", err)
		}
	}
	switch {
	case len(c.missing) == 0:
	case len(c.missing) > maxLooseCopy || c.needsPromisor || c.sharedByUsers:
		err = c.copyAsPack(ctx)
	default:
		err = c.copyLoose()
	}
	if err != nil {
		return fmt.Errorf("copy objects to the repository: %w", err)
	}
	return nil
}

func (c *objectCopy) addTip(id OID) error {
	if _, err := c.repo.Commit(id); errors.Is(err, objects.ErrWrongKind) {
		if target, isTag := c.repo.tagged(id); isTag {
			return c.add(id, func(OID) error { return c.addTip(target) })
		}
		return c.add(id, c.addEntries)
	}
	return c.add(id, c.addAncestry)
}

// add lists an object that the repository lacks, after addChildren has listed what it names.
func (c *objectCopy) add(id OID, addChildren func(OID) error) error {
	if c.seen[id] || c.target.Has(id) {
		return nil
	}
	if !c.repo.Has(id) {
		if c.needsPromisor = c.partial; c.needsPromisor {
			return nil
		}
		return fmt.Errorf("object %s is %w", id, ErrMissing)
	}
	if id == c.repo.emptyTree { // Git reads it without a copy, but git fsck wants one
		if _, err := c.repo.WriteTree(nil); err != nil {
			return err
		}
	}
	if err := addChildren(id); err != nil {
		return err
	}
	c.seen[id], c.missing = true, append(c.missing, id) // Not sooner: one that fails must fail for the next tip too.
	return nil
}

func (c *objectCopy) addAncestry(id OID) error {
	commit, err := c.repo.Commit(id)
	if err != nil {
		return err
	}
	if slices.Contains(c.shallow, id) && c.repo.lacksParent(id) {
		c.boundary, commit.Parents = append(c.boundary, id), nil
	}
	for _, parent := range commit.Parents {
		if err := c.add(parent, c.addAncestry); err != nil {
			return err
		}
	}
	return c.add(commit.Tree, c.addEntries)
}

func (c *objectCopy) addEntries(tree OID) error {
	entries, err := c.repo.Tree(tree)
	for i := 0; i < len(entries) && err == nil; i++ {
		switch e := entries[i]; e.Mode {
		case ModeGitlink: // names a commit of another repository
		case ModeTree:
			err = c.add(e.OID, c.addEntries)
		default:
			err = c.add(e.OID, func(OID) error { return nil })
		}
	}
	return err
}

// copyLoose syncs all files before it names any, so that the repository never
// has an empty object, or one without its children, whenever the power fails.
func (c *objectCopy) copyLoose() error {
	target := c.repo.userDirectories()[0]
	staged := make([]*objects.Staged, len(c.missing))
	var group errgroup.Group
	group.SetLimit(durable.Parallelism)
	for i, id := range c.missing {
		group.Go(func() (err error) {
			staged[i], err = c.repo.objects.Stage(id, target)
			return err
		})
	}
	err := group.Wait()
	dirs := map[string]bool{target.Path: true}
	for _, object := range staged {
		if err == nil {
			err = object.Rename()
			dirs[filepath.Dir(object.Path)] = true
		}
		object.Discard()
	}
	for dir := range dirs {
		group.Go(func() error { return durable.SyncAll(dir) })
	}
	return cmp.Or(err, group.Wait())
}

// copyAsPack goes through index-pack, which names each object by its content.
// A forged object would thus get another id, and leave the tree that names it broken,
// so all are verified first.
func (c *objectCopy) copyAsPack(ctx context.Context) error {
	for _, id := range c.missing {
		if err := cmp.Or(ctx.Err(), c.repo.objects.Verify(id)); err != nil {
			return err
		}
	}
	args := []string{"-c", "core.fsync=pack,pack-metadata", "index-pack", "--stdin"}
	if c.needsPromisor {
		args = append(args, "--promisor")
	}
	reader, writer := io.Pipe()
	var group errgroup.Group
	group.Go(func() error {
		defer func() { _ = writer.Close() }()
		return c.repo.gitWithPool(ctx, "pack-objects", "--quiet", "--stdout", "--delta-base-offset").
			Stdin(idLines(c.missing)).Stream(writer)
	})
	indexErr := gitcmd.New(ctx, c.repo.commonDir, args...).Stdin(reader).Run()
	_ = reader.Close()
	if err := errors.Join(group.Wait(), indexErr); err != nil {
		return err
	}
	return durable.SyncAll(filepath.Join(c.repo.userDirectories()[0].Path, "pack"))
}
