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
	Changes []Change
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
func (t *State) Status(ctx context.Context) (Status, error) {
	w, err := t.look(ctx, gitodb.HashOnly)
	if err != nil {
		return Status{}, err
	}
	s := Status{Head: w.head, Base: t.Base(), Changes: make([]Change, len(w.changes)), Warnings: w.leftOut()}
	for i, change := range w.changes {
		s.Changes[i] = Change{change.Path, change.Status()}
	}
	if err := t.refuseUnfinished(w); err != nil {
		s.Warnings = append(s.Warnings, err.Error())
	}
	if s.Commits, err = t.ahead(ctx, w.head); err != nil {
		return Status{}, err
	}
	if s.Conflicts, err = t.openConflicts(w); err != nil {
		return Status{}, err
	}
	return s, t.files.MarkIgnored(w.Ignored)
}

// Check returns what is wrong with the session's Git state.
func (t *State) Check(context.Context) []string {
	var problems []string
	head, _, err := t.input()
	if err != nil {
		problems = append(problems, err.Error())
	}
	if _, err := t.treeOf(head.Commit); err != nil {
		problems = append(problems, fmt.Sprintf("the session's HEAD cannot be read: %v", err))
	}
	if _, err := t.treeOf(t.Base()); err != nil {
		problems = append(problems, fmt.Sprintf("the session's base cannot be read: %v", err))
	}
	return problems
}
