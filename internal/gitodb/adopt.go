package gitodb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/durable"
	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb/internal/objects"
)

// maxLooseAdoption is the number of objects above which they arrive as a pack,
// as with Git's transfer.unpackLimit.
const maxLooseAdoption = 100

// CopyToRepository copies to the repository all that the given commits or trees reach and
// it lacks, from the private directory or the pool, and makes that durable. Then
// a ref may name them. The cost follows what is new.
//
// Objects are verified and copied, never linked: an agent can write to the
// files in its private directory.
func (r *Repo) CopyToRepository(ctx context.Context, tips ...OID) error {
	config, err := r.Config(ctx)
	if err != nil {
		return err
	}
	r.objects.Rescan()
	a := adoption{repo: r, own: r.newStore(r.ownDirectories), partial: len(config.PromisorRemotes()) > 0, seen: map[OID]bool{}}
	for _, tip := range tips {
		if err := a.addTip(tip); err != nil {
			return fmt.Errorf("copy %s to the repository: %w", tip, err)
		}
	}
	_, sharedByUsers := config.Get("core.sharedRepository") // whose modes Git must set
	switch {
	case len(a.lacking) == 0:
	case len(a.lacking) > maxLooseAdoption || a.promised || sharedByUsers:
		err = a.copyAsPack(ctx)
	default:
		err = a.copyLoose()
	}
	if err != nil {
		return fmt.Errorf("copy objects to the repository: %w", err)
	}
	if err := r.UpdatePool(); err != nil {
		return err
	}
	_ = r.removePrivate(a.lacking) // they only take space, now that the pool has them
	return nil
}

// adoption finds what the repository lacks. Like Git, it takes an object that
// the repository has to be there with all that it names.
type adoption struct {
	repo    *Repo
	own     *objects.Store
	partial bool
	seen    map[OID]bool
	// lacking lists each object after those that it names.
	lacking []OID
	// promised is set if those name an object that only a remote has.
	promised bool
}

func (a *adoption) addTip(id OID) error {
	if _, err := a.repo.Commit(id); errors.Is(err, objects.ErrWrongKind) {
		return a.add(id, a.addEntries)
	}
	return a.add(id, a.addAncestry)
}

// add lists an object if the repository lacks it, after addChildren has.
func (a *adoption) add(id OID, addChildren func(OID) error) error {
	if a.seen[id] || a.own.Has(id) {
		return nil
	}
	a.seen[id] = true
	if !a.repo.Has(id) {
		if a.promised = a.partial; a.promised {
			return nil
		}
		return fmt.Errorf("object %s is %w", id, ErrMissing)
	}
	if id == a.repo.emptyTree { // Git imagines it when reading, but its fsck wants it stored
		if _, err := a.repo.WriteTree(nil); err != nil {
			return err
		}
	}
	if err := addChildren(id); err != nil {
		return err
	}
	a.lacking = append(a.lacking, id)
	return nil
}

func (a *adoption) addAncestry(id OID) error {
	commit, err := a.repo.Commit(id)
	if err != nil {
		return err
	}
	for _, parent := range commit.Parents {
		if err := a.add(parent, a.addAncestry); err != nil {
			return err
		}
	}
	return a.add(commit.Tree, a.addEntries)
}

func (a *adoption) addEntries(tree OID) error {
	entries, err := a.repo.Tree(tree)
	for i := 0; i < len(entries) && err == nil; i++ {
		switch e := entries[i]; e.Mode {
		case ModeGitlink: // names a commit of another repository
		case ModeTree:
			err = a.add(e.OID, a.addEntries)
		default:
			err = a.add(e.OID, func(OID) error { return nil })
		}
	}
	return err
}

// copyLoose syncs all files before it names any, so that the repository never
// has an empty object, or one without its children, whenever the power fails.
func (a *adoption) copyLoose() error {
	target := a.repo.ownDirectories()[0]
	staged := make([]*objects.Staged, len(a.lacking))
	var group errgroup.Group
	group.SetLimit(durable.Parallelism)
	for i, id := range a.lacking {
		group.Go(func() (err error) {
			staged[i], err = a.repo.objects.Stage(id, target)
			return err
		})
	}
	err := group.Wait()
	dirs := map[string]bool{target.Path: true}
	for _, object := range staged {
		if err == nil {
			err = object.Publish()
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
// That keeps a forgery out, but not the tree that names it, so it verifies first.
func (a *adoption) copyAsPack(ctx context.Context) error {
	for _, id := range a.lacking {
		if err := cmp.Or(ctx.Err(), a.repo.objects.Verify(id)); err != nil {
			return err
		}
	}
	args := []string{"-c", "core.fsync=pack,pack-metadata", "index-pack", "--stdin"}
	if a.promised {
		args = append(args, "--promisor")
	}
	reader, writer := io.Pipe()
	var group errgroup.Group
	group.Go(func() error {
		defer func() { _ = writer.Close() }()
		return a.repo.Git(ctx, "pack-objects", "--quiet", "--stdout", "--delta-base-offset").
			Env(a.repo.alternatesVariable()).Stdin(idLines(a.lacking)).Stream(writer)
	})
	indexErr := gitcmd.New(ctx, a.repo.commonDir, args...).Stdin(reader).Run()
	_ = reader.Close()
	if err := errors.Join(group.Wait(), indexErr); err != nil {
		return err
	}
	return durable.SyncAll(filepath.Join(a.repo.ownDirectories()[0].Path, "pack"))
}
