package gitstate

import (
	"context"
	"fmt"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/session"
)

// work is a session at one moment, as Git sees it.
type work struct {
	*stage.Result
	head     gitodb.OID
	headTree gitodb.OID
	staged   *stage.Staged
	// changes lead from headTree to Root.
	changes []stage.Change
	// began is a time before any file was looked at.
	began time.Time
	// cursor is that moment among the session's changes.
	cursor session.Cursor
}

// look takes in edits from outside the mount, and works out what `git add --all`
// would stage.
func (t *State) look(ctx context.Context, outcome gitodb.Outcome) (*work, error) {
	t.staging.Lock()
	defer t.staging.Unlock()
	w := &work{began: time.Now()}
	if _, err := t.files.Scan(session.Quick); err != nil {
		return nil, err
	}
	w.cursor = t.files.Cursor()
	head, in, err := t.input()
	if err != nil {
		return nil, err
	}
	w.head, w.staged = head.Commit, in.Staged
	if w.headTree, err = t.treeOf(w.head); err != nil {
		return nil, fmt.Errorf("read the session's HEAD: %w", err)
	}
	if w.Result, err = stage.All(ctx, in, outcome); err != nil {
		return nil, err
	}
	w.changes, err = stage.Compare(w.Result, w.headTree, w.Root)
	return w, err
}

func (t *State) input() (gitdir.Head, stage.Input, error) {
	in := stage.Input{Repo: t.repo, Files: t.files, GitDir: t.dir, Hashes: &t.hashes}
	head, err := t.dir.Head()
	if err != nil {
		return head, in, err
	}
	if in.Staged, err = t.readStaged(head.Commit); err != nil {
		return head, in, err
	}
	in.Excludes, err = t.excludes()
	return head, in, err
}

// leftOut says what the session holds that its tree does not.
func (w *work) leftOut() []string {
	var notes []string
	for _, clone := range w.Clones {
		if clone == "" {
			notes = append(notes, "the session's .git was replaced by a repository whose commits are not promoted")
		} else {
			notes = append(notes, fmt.Sprintf("%q is a Git repository of its own, whose history and edits are not promoted; "+
				"to promote its files, delete its .git", clone))
		}
	}
	for _, edit := range w.InSubmodules {
		notes = append(notes, fmt.Sprintf("%q was changed inside the submodule %q, and cannot be promoted", edit.Path, edit.Submodule))
	}
	for _, path := range w.Frozen {
		notes = append(notes, fmt.Sprintf("%q is not promoted, because it is marked assume-unchanged or skip-worktree", path))
	}
	return notes
}
