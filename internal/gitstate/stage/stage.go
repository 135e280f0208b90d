// Package stage works out the tree that `git add --all` would make of a session.
//
// It walks the session beside its index. A directory that nobody has written to,
// and that the index has as the very same tree, is taken whole; an ignored one is
// never entered. So the cost follows what changed, and not the size of the tree.
// The files that remain are hashed in one batch, unless Git or an earlier walk
// has hashed them as they are now.
package stage

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/statcache"
)

// Input is the files to stage, and what Git knows of them.
type Input struct {
	Repo   *gitodb.Repo
	Files  Files
	Staged *Staged
	// GitDir is where Git puts the directories of submodules and worktrees that
	// are checked out in the session.
	GitDir gitdir.Dir
	// Excludes is the session's info/exclude.
	Excludes []byte
	// BlobIDs spares reading the files that an earlier walk has hashed. A walk
	// prunes it to the files that it saw.
	BlobIDs *statcache.Cache
	// Saved is the Git directory of a snapshot, if Files are those of one.
	Saved gitdir.Reader

	// within is set when Files are those of a submodule.
	within *enclosure
}

// Result is what `git add --all` would stage, and what it would pass over.
type Result struct {
	// Root is the tree.
	Root gitodb.OID
	// Stats describes, by path, the files that differ from a checkout of the index.
	Stats map[string]index.Stat
	// Ignored are the topmost paths that are ignored.
	Ignored []string
	// NestedRepos are the directories that hold a Git repository of their own.
	NestedRepos []string
	// Submodules are those that are checked out and that Git may have worked in. What
	// they pass over is in the other fields too, as it is at any depth.
	Submodules []*Submodule
	// InSubmodules are edits inside submodules, the first of each.
	InSubmodules []SubmoduleEdit
	// AssumedUnchanged are edited files that are marked assume-unchanged or
	// skip-worktree. The tree has the index's version of each.
	AssumedUnchanged []string
	// Rejected says why git add would fail. What it names is not in the tree.
	Rejected []string

	repo  *gitodb.Repo
	trees map[gitodb.OID][]gitodb.Entry
	// workTrees has the rules that left paths out.
	workTrees []ignoresAt
}

// Tree returns the entries of a tree of the result or of the repository.
func (r *Result) Tree(id gitodb.OID) ([]gitodb.Entry, error) {
	if entries, ok := r.trees[id]; ok {
		return entries, nil
	}
	return r.repo.Tree(id)
}

// Lookup returns the result's entry at a path, or the zero Entry.
func (r *Result) Lookup(path string) (gitodb.Entry, error) {
	at := gitodb.Entry{Mode: gitodb.ModeTree, OID: r.Root}
	for name := range strings.SplitSeq(path, "/") {
		if at.Mode != gitodb.ModeTree {
			return gitodb.Entry{}, nil
		}
		entries, err := r.Tree(at.OID)
		i := slices.IndexFunc(entries, func(e gitodb.Entry) bool { return e.Name == name })
		if i < 0 {
			return gitodb.Entry{}, err
		}
		at = entries[i]
	}
	return at, nil
}

// All works out the tree. With [gitodb.Store] it also writes the tree's objects.
func All(ctx context.Context, in Input, writeMode gitodb.WriteMode) (*Result, error) {
	const attempts = 5
	for attempt := 1; ; attempt++ {
		w, err := newWalker(ctx, in, writeMode)
		if err != nil {
			return nil, err
		}
		before := in.Files.Cursor()
		if err = w.run(); err == nil {
			return w.result, nil
		}
		// The session is live, so a file can shrink or vanish in mid-walk.
		if in.Files.Cursor() == before || errors.Is(err, context.Canceled) {
			return nil, err
		}
		if attempt == attempts {
			return nil, fmt.Errorf("files keep changing while they are read (%w); try again when the session is quieter", err)
		}
	}
}
