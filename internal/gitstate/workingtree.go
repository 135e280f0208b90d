package gitstate

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"syscall"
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
	if err := s.repo.CheckSandboxed(); err != nil {
		return nil, err
	}
	s.stageMu.Lock()
	defer s.stageMu.Unlock()
	for try := 1; ; try++ {
		started := time.Now()
		if _, err := s.files.Scan(session.Quick); err != nil {
			return nil, err
		}
		scanned := s.files.Cursor()
		w, err := s.stageScanned(ctx, started, writeMode)
		if !s.files.Layered() || !s.overtaken(scanned, err) {
			return w, err
		}
		if try == stageTries {
			return nil, session.ErrUnsettled
		}
	}
}

// stageTries bounds the attempts to stage a layered session while programs change it.
const stageTries = 8

// overtaken reports whether programs on an overlay got in the way of staging: a file that the
// scan found is gone or shorter, or a later fold took one for deleted that may only be renamed.
func (s *State) overtaken(scanned session.Cursor, err error) bool {
	if err != nil {
		return errors.Is(err, syscall.ESTALE) || errors.Is(err, io.EOF)
	}
	changes, _, complete := s.files.Changes(scanned)
	return !complete || slices.ContainsFunc(changes, func(c session.Change) bool { return c.Kind == session.Removed })
}

func (s *State) stageScanned(ctx context.Context, started time.Time, writeMode gitodb.WriteMode) (*workingTree, error) {
	w := &workingTree{started: started}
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
