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

// workingTree is a session's files, index and HEAD at one moment, as Git sees them.
type workingTree struct {
	*stage.Result
	head     gitodb.OID
	headTree gitodb.OID
	staged   *stage.Staged
	// changes lead from headTree to Root.
	changes []stage.Change
	// started precedes the first stat of a file.
	started time.Time
	// cursor is the position in the session's changes before the files were read.
	cursor session.Cursor
}

// stageAll takes in edits from outside the mount, and works out what `git add --all`
// would stage.
func (s *State) stageAll(ctx context.Context, writeMode gitodb.WriteMode) (*workingTree, error) {
	s.stageMu.Lock()
	defer s.stageMu.Unlock()
	w := &workingTree{started: time.Now()}
	if _, err := s.files.Scan(session.Quick); err != nil {
		return nil, err
	}
	s.RefreshConfig()
	if err := s.mendIndex(ctx); err != nil {
		return nil, err
	}
	w.cursor = s.files.Cursor()
	head, in, err := s.stageInput()
	if err != nil {
		return nil, err
	}
	w.head, w.staged = head.Commit, in.Staged
	if w.headTree, err = s.treeOf(w.head); err != nil {
		return nil, fmt.Errorf("read the session's HEAD: %w", err)
	}
	if w.Result, err = stage.All(ctx, in, writeMode); err != nil {
		return nil, err
	}
	w.changes, err = stage.Compare(w.Result, w.headTree, w.Root)
	return w, err
}

func (s *State) stageInput() (gitdir.Head, stage.Input, error) {
	in := stage.Input{Repo: s.repo, Files: s.files, GitDir: s.dir, BlobIDs: s.blobIDs}
	head, err := s.dir.Head()
	if err != nil {
		return head, in, err
	}
	if in.Staged, err = s.readStaged(head.Commit); err != nil {
		return head, in, err
	}
	in.Excludes, err = s.excludes()
	return head, in, err
}

// omissions returns a warning for each thing in the session that Root leaves out.
func (w *workingTree) omissions() []string {
	var notes []string
	for _, clone := range w.NestedRepos {
		if clone == "" {
			notes = append(notes, "the session's .git was replaced by a repository whose commits are not promoted")
		} else {
			notes = append(notes, fmt.Sprintf("%q is a Git repository of its own, whose history and edits are not promoted; "+
				"to promote its files, delete its .git", clone))
		}
	}
	for _, edit := range w.InSubmodules {
		notes = append(notes, describeEdit(edit))
	}
	for _, path := range w.AssumedUnchanged {
		notes = append(notes, fmt.Sprintf("%q is not promoted, because it is marked assume-unchanged or skip-worktree", path))
	}
	return notes
}

func describeEdit(edit stage.SubmoduleEdit) string {
	if edit.Committable {
		return fmt.Sprintf("%q was changed inside the submodule %q, and only --recurse-submodules promotes that", edit.Path, edit.Submodule)
	}
	return fmt.Sprintf("%q was changed inside the submodule %q, and cannot be promoted", edit.Path, edit.Submodule)
}
