package gitstate

import (
	"context"
	"fmt"
	"io"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/statcache"
	"vibefs/internal/store"
)

// Snapshot is the two halves of a saved session: its files and its Git state.
type Snapshot struct {
	Files stage.Files
	// Saved is what Save returned.
	Saved store.Hash
}

// DiffOptions say what to compare, and how to show it.
type DiffOptions struct {
	// From is the session's HEAD if it is nil, and To is the session as it is.
	From, To *Snapshot
	// Store has the snapshots.
	Store *store.Store
	// FromBase starts from the session's base instead of its HEAD.
	FromBase bool
	// OwnWork is FromBase, less what a git in the session took in from the repository.
	OwnWork bool
	// Stat gives a summary instead of a patch.
	Stat bool
	// Paths limit the diff, as pathspecs from the top of the session.
	Paths []string
}

// Diff writes what a promote would commit, as a patch that `git apply` takes.
func (s *State) Diff(ctx context.Context, out io.Writer, options DiffOptions) error {
	from, to, err := s.treesToCompare(ctx, options)
	if err != nil || from == to {
		return err
	}
	// Plumbing reads none of the settings that would spoil a patch.
	args := []string{"diff-tree", "-r", "--find-renames", "--patch", "--binary"}
	if options.Stat {
		args = []string{"diff-tree", "-r", "--find-renames", "--stat", "--summary"}
	}
	args = append(append(args, from.String(), to.String(), "--"), options.Paths...)
	return s.repo.Git(ctx, args...).Stream(out)
}

func (s *State) treesToCompare(ctx context.Context, options DiffOptions) (from, to gitodb.OID, err error) {
	var head gitodb.OID
	if head, to, err = s.stageSnapshot(ctx, options.Store, options.To); err != nil {
		return from, to, err
	}
	switch {
	case options.From != nil:
		_, from, err = s.stageSnapshot(ctx, options.Store, options.From)
	case options.OwnWork:
		var own ownHistory
		if own, err = s.ownHistory(head); err == nil {
			from, err = s.treeOf(own.start)
		}
	case options.FromBase:
		from, err = s.treeOf(s.Base())
	default:
		from, err = s.treeOf(head)
	}
	return from, to, err
}

// stageSnapshot returns the HEAD of a snapshot, or of the session if v is nil, and
// the tree of its files.
func (s *State) stageSnapshot(ctx context.Context, st *store.Store, v *Snapshot) (head, tree gitodb.OID, err error) {
	if v == nil {
		w, err := s.stageAll(ctx, gitodb.Store)
		if err != nil {
			return head, tree, err
		}
		return w.head, w.Root, nil
	}
	in := stage.Input{Repo: s.repo, Files: v.Files, GitDir: s.dir, BlobIDs: new(statcache.Cache)}
	if head, err = s.readSaved(st, v.Saved, &in); err != nil {
		return head, tree, fmt.Errorf("read the snapshot's Git state: %w", err)
	}
	result, err := stage.All(ctx, in, gitodb.Store)
	if err != nil {
		return head, tree, err
	}
	return head, result.Root, nil
}

// readSaved gives in the index and the excludes of a saved state, and returns its HEAD.
func (s *State) readSaved(st *store.Store, hash store.Hash, in *stage.Input) (gitodb.OID, error) {
	saved, err := loadSaved(st, hash)
	if err != nil {
		return gitodb.OID{}, err
	}
	read := saved.Files.reader(st)
	in.Saved = savedDir{saved.Files, st}
	head, err := gitdir.ReadHead(read)
	if err != nil {
		return gitodb.OID{}, err
	}
	if in.Excludes, err = read("info/exclude"); err != nil {
		return gitodb.OID{}, err
	}
	file, indexed := saved.Files.file(indexFile)
	if !indexed {
		tree, err := s.treeOf(head.Commit)
		in.Staged = stage.FromTree(tree)
		return head.Commit, err
	}
	data, err := read(indexFile)
	if err != nil {
		return gitodb.OID{}, err
	}
	ix, err := s.decodeIndex(data)
	if err == nil {
		in.Staged = stage.FromIndex(ix, file.ModTime())
	}
	return head.Commit, err
}
