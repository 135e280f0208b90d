package gitdir

import (
	"errors"
	"maps"
	"path"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
)

// A Root is an object that a Git directory holds on to, with all that it reaches.
type Root struct {
	Kind RootKind
	// Name is that of the ref. For a HEAD it is the branch, or "HEAD" if it is detached.
	Name string
	// Worktree names the added worktree that it belongs to, if any.
	Worktree string
	ID       gitodb.OID
}

// A RootKind says what holds a [Root].
type RootKind int

// The kinds of roots.
const (
	RootHead RootKind = iota
	RootRef
	// RootRemote is a remote-tracking ref.
	RootRemote
	// RootStash is any entry of the stash.
	RootStash
	// RootStopped is a commit that a stopped rebase, merge or the like has yet to use or return to.
	RootStopped
	// RootAutostash holds the edits that such a command has put aside.
	RootAutostash
)

const stashRef = "refs/stash"

// ReadRoots returns the roots of a Git directory and of the worktrees that were added to
// it, but for their indexes and reflogs. It leaves out the refs that are as in unchanged.
func ReadRoots(r Reader, unchanged Refs) ([]Root, error) {
	refs, err := ReadRefs(r)
	if err != nil {
		return nil, err
	}
	roots, err := worktreeRoots(r, refs)
	stashes, stashErr := ReadStash(r)
	worktrees, listErr := Worktrees(r)
	if err := errors.Join(err, stashErr, listErr); err != nil {
		return nil, err
	}
	for _, name := range worktrees {
		more, err := addedWorktreeRoots(Sub(r, path.Join("worktrees", name)), refs)
		if err != nil {
			return nil, err
		}
		for _, root := range more {
			root.Worktree = name
			roots = append(roots, root)
		}
	}
	if top, ok := refs[stashRef]; ok && !slices.Contains(stashes, top) {
		stashes = slices.Insert(stashes, 0, top)
	}
	for _, id := range stashes {
		roots = append(roots, Root{Kind: RootStash, Name: stashRef, ID: id})
	}
	maps.DeleteFunc(refs, func(name string, id gitodb.OID) bool { return name == stashRef || unchanged[name] == id })
	return append(roots, refRoots(refs)...), nil
}

func refRoots(refs Refs) (roots []Root) {
	for _, name := range slices.Sorted(maps.Keys(refs)) {
		root := Root{Kind: RootRef, Name: name, ID: refs[name]}
		switch namespace, _, _ := strings.Cut(strings.TrimPrefix(name, "refs/"), "/"); namespace {
		case "remotes", "prefetch":
			root.Kind = RootRemote
		case "bisect", "rewritten":
			root.Kind = RootStopped
		}
		roots = append(roots, root)
	}
	return roots
}

// worktreeRoots returns the HEAD of one worktree, and what a stopped command holds there.
func worktreeRoots(r Reader, shared Refs) (roots []Root, err error) {
	head, err := follow("HEAD", r.Read, func(name string) (gitodb.OID, error) { return shared[name], nil })
	if err != nil && !errors.Is(err, ErrNoHead) {
		return nil, err
	}
	if !head.Commit.IsZero() {
		roots = append(roots, Root{Kind: RootHead, Name: head.Ref, ID: head.Commit})
	}
	commits, err := ReadIDs(r, stoppedCommitFiles...)
	for _, id := range commits {
		roots = append(roots, Root{Kind: RootStopped, Name: "a stopped git command", ID: id})
	}
	stashes, stashErr := ReadIDs(r, autostashFiles...)
	for _, id := range stashes {
		roots = append(roots, Root{Kind: RootAutostash, Name: "an autostash", ID: id})
	}
	return roots, errors.Join(err, stashErr)
}

func addedWorktreeRoots(r Reader, shared Refs) ([]Root, error) {
	roots, err := worktreeRoots(r, shared)
	own, refsErr := ReadRefs(r)
	return append(roots, refRoots(own)...), errors.Join(err, refsErr)
}

// ReadStash returns the entries that `git stash list` would show, newest first.
func ReadStash(r Reader) (ids []gitodb.OID, err error) {
	log, err := readReflog(r, "logs/"+stashRef)
	for _, entry := range slices.Backward(log) {
		if !entry.New.IsZero() {
			ids = append(ids, entry.New)
		}
	}
	return ids, err
}

// Worktrees returns the names of the worktrees that were added to a Git directory.
func Worktrees(r Reader) (names []string, err error) {
	files, err := r.List("worktrees")
	for _, file := range files {
		if parts := strings.Split(file, "/"); len(parts) == 3 && parts[2] == "HEAD" {
			names = append(names, parts[1])
		}
	}
	return names, err
}

// Modules returns the Git directories of submodules that a Git directory keeps, at any
// depth, and also for its worktrees.
func Modules(r Reader) (dirs []string, err error) {
	for _, top := range []string{"modules", "worktrees"} {
		files, err := r.List(top)
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			if dir, ok := strings.CutSuffix(file, "/config"); ok && slices.Contains(files, dir+"/HEAD") {
				dirs = append(dirs, dir)
			}
		}
	}
	return dirs, nil
}

// HasDir reports whether d has a directory, and not a link to one, of the given name.
func (d Dir) HasDir(name string) bool {
	info, err := d.lstat(name)
	return err == nil && info.IsDir()
}
