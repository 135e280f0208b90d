package gitstate

import (
	"context"
	"errors"
	"slices"

	"vibefs/internal/english"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/reach"
	"vibefs/internal/gitstate/stage"
)

// droppedFromSubmodules is [SnapshotComparer.Dropped] for the submodules of a snapshot, whose
// files stage as then.
func (c *SnapshotComparer) droppedFromSubmodules(ctx context.Context, dir savedDir, then *stage.Result) (dropped []string, err error) {
	saved, err := c.state.listSubmodules(dir, then)
	if err != nil {
		return nil, err
	}
	histories := map[string]reach.History{}
	for _, m := range flatten(saved) {
		roots, lasting, err := submoduleRoots(dir, m)
		if err == nil {
			lasting, err = c.withPresent(ctx, lasting, m)
		}
		if err == nil {
			roots, err = c.state.lackingRoots(ctx, lasting, roots, given{})
		}
		if err != nil {
			return nil, m.describe(err)
		}
		if histories[string(m.GitDir)] = lasting; len(roots) > 0 {
			dropped = append(dropped, describeInSubmodule(m, roots[len(roots)-1]))
		}
	}
	var paths []string
	then.EachSubmodule(func(dir string, m *stage.Submodule) {
		history, found := histories[m.GitDir]
		if !found { // Git had not been there yet.
			history = reach.Of(m.Repo, "--all")
		}
		lost, lookupErr := c.droppedSubmoduleEdits(ctx, history, m)
		for _, change := range lost {
			paths = append(paths, dir+"/"+change.Path)
		}
		err = errors.Join(err, lookupErr)
	})
	if len(paths) > 0 {
		dropped = append(dropped, "edits to "+english.QuotedList(paths))
	}
	return dropped, err
}

// withPresent adds what a submodule holds now, and the earlier versions of those commits.
func (c *SnapshotComparer) withPresent(ctx context.Context, history reach.History, m *submodule) (reach.History, error) {
	present, err := gitdir.WithRefFiles(gitdir.Sub(c.state.dir, string(m.GitDir)))
	if err != nil {
		return history, err
	}
	roots, err := gitdir.ReadRoots(present, nil)
	logs, logsErr := gitdir.ReadReflogs(present)
	if err := errors.Join(err, logsErr); err != nil {
		return history, err
	}
	return history.With(rootIDs(roots)...).WithPredecessors(ctx, logs.Rewrites())
}

// droppedSubmoduleEdits returns the edits in a snapshot's submodule that were undone since,
// and that a history lacks.
func (c *SnapshotComparer) droppedSubmoduleEdits(ctx context.Context, history reach.History, then *stage.Submodule) (_ []stage.Change, err error) {
	var now *stage.Submodule
	c.tree.EachSubmodule(func(_ string, m *stage.Submodule) {
		if m.GitDir == then.GitDir {
			now = m
		}
	})
	undone := slices.DeleteFunc(slices.Clone(then.Changes), func(edit stage.Change) bool {
		if !hasContent(edit) || now == nil {
			return !hasContent(edit)
		}
		file, lookupErr := now.Files.Lookup(edit.Path)
		err = errors.Join(err, lookupErr)
		return file.Mode != 0 && file.OID != edit.From.OID
	})
	if len(undone) == 0 {
		return nil, err
	}
	return history.MissingChanges(ctx, then.Head, undone), err
}
