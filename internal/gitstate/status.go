package gitstate

import (
	"context"
	"fmt"

	"vibefs/internal/gitodb"
)

// Status is what a promote would do.
type Status struct {
	// Head is the commit that Changes start from. It is zero on a new orphan branch.
	Head, Base gitodb.OID
	// Commits counts those that were made in the session and are not promoted.
	Commits int
	// OwnCommits counts the promoted ones too.
	OwnCommits int
	Changes    []Change
	// Conflicts are those of a rebase that are still open.
	Conflicts []Conflict
	// Warnings say what would be left out, or would stop the promote.
	Warnings []string
}

// Change is a path that differs from the session's HEAD.
type Change struct {
	Path string
	// Status is A, D, M, or T for a change of type.
	Status byte
}

// Status works out what a promote would do. It writes no object.
func (s *State) Status(ctx context.Context) (Status, error) {
	w, err := s.stageAll(ctx, gitodb.HashOnly)
	if err != nil {
		return Status{}, err
	}
	status := Status{Head: w.head, Base: s.Base(), Changes: make([]Change, len(w.changes)), Warnings: w.omissions()}
	for i, change := range w.changes {
		status.Changes[i] = Change{change.Path, change.Status()}
	}
	if err := s.refuseInProgress(w); err != nil {
		status.Warnings = append(status.Warnings, err.Error())
	}
	if status.Commits, err = s.ahead(ctx, w.head); err != nil {
		return Status{}, err
	}
	own, err := s.ownCommits(ctx, w.head)
	if err != nil {
		return Status{}, err
	}
	status.OwnCommits = len(own)
	if status.Conflicts, err = s.openConflicts(w); err != nil {
		return Status{}, err
	}
	return status, s.files.MarkIgnored(w.Ignored)
}

// Check returns what is wrong with the session's Git state.
func (s *State) Check(context.Context) []string {
	var problems []string
	head, _, err := s.stageInput()
	if err != nil {
		problems = append(problems, err.Error())
	}
	if _, err := s.treeOf(head.Commit); err != nil {
		problems = append(problems, fmt.Sprintf("the session's HEAD cannot be read: %v", err))
	}
	if _, err := s.treeOf(s.Base()); err != nil {
		problems = append(problems, fmt.Sprintf("the session's base cannot be read: %v", err))
	}
	return problems
}
