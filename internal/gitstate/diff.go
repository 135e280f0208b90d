package gitstate

import (
	"context"
	"fmt"
	"io"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// Version is a snapshot of a session.
type Version struct {
	Files *session.FS
	// Saved is what Save returned.
	Saved store.Hash
}

// DiffOptions say what to compare, and how to show it.
type DiffOptions struct {
	// From is the session's HEAD if it is nil, and To is the session as it is.
	From, To *Version
	// Store has the versions.
	Store *store.Store
	// FromBase starts from the session's base instead of its HEAD.
	FromBase bool
	// Stat gives a summary instead of a patch.
	Stat bool
	// Paths limit the diff, as pathspecs from the top of the session.
	Paths []string
}

// Diff writes what a promote would commit, as a patch that `git apply` takes.
func (t *State) Diff(ctx context.Context, out io.Writer, options DiffOptions) error {
	from, to, err := t.treesToCompare(ctx, options)
	if err != nil || from == to {
		return err
	}
	// Plumbing reads none of the settings that would spoil a patch.
	args := []string{"diff-tree", "-r", "--find-renames", "--patch", "--binary"}
	if options.Stat {
		args = []string{"diff-tree", "-r", "--find-renames", "--stat", "--summary"}
	}
	args = append(append(args, from.String(), to.String(), "--"), options.Paths...)
	return t.repo.Git(ctx, args...).Stream(out)
}

func (t *State) treesToCompare(ctx context.Context, options DiffOptions) (from, to gitodb.OID, err error) {
	var head gitodb.OID
	if head, to, err = t.stageVersion(ctx, options.Store, options.To); err != nil {
		return from, to, err
	}
	switch {
	case options.From != nil:
		_, from, err = t.stageVersion(ctx, options.Store, options.From)
	case options.FromBase:
		from, err = t.treeOf(t.Base())
	default:
		from, err = t.treeOf(head)
	}
	return from, to, err
}

// stageVersion returns the HEAD of a version, and the tree of its files.
func (t *State) stageVersion(ctx context.Context, st *store.Store, v *Version) (head, tree gitodb.OID, err error) {
	if v == nil {
		w, err := t.look(ctx, gitodb.Store)
		if err != nil {
			return head, tree, err
		}
		return w.head, w.Root, nil
	}
	in := stage.Input{Repo: t.repo, Files: v.Files, GitDir: t.dir, Hashes: new(stage.Hashes)}
	if head, err = t.readSaved(st, v.Saved, &in); err != nil {
		return head, tree, fmt.Errorf("read the snapshot's Git state: %w", err)
	}
	result, err := stage.All(ctx, in, gitodb.Store)
	if err != nil {
		return head, tree, err
	}
	return head, result.Root, nil
}

// readSaved fills in what in needs of a saved state, and returns its HEAD.
func (t *State) readSaved(st *store.Store, hash store.Hash, in *stage.Input) (gitodb.OID, error) {
	s, err := loadSaved(st, hash)
	if err != nil {
		return gitodb.OID{}, err
	}
	read := s.reader(st)
	head, err := gitdir.ReadHead(read)
	if err != nil {
		return gitodb.OID{}, err
	}
	if in.Excludes, err = read("info/exclude"); err != nil {
		return gitodb.OID{}, err
	}
	file, indexed := s.find(indexFile)
	if !indexed {
		tree, err := t.treeOf(head.Commit)
		in.Staged = stage.FromTree(tree)
		return head.Commit, err
	}
	data, err := read(indexFile)
	if err != nil {
		return gitodb.OID{}, err
	}
	ix, err := t.decodeIndex(data)
	if err == nil {
		in.Staged = stage.FromIndex(ix, time.Unix(0, file.Mtime))
	}
	return head.Commit, err
}
