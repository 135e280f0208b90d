package gitstate

import (
	"context"
	"errors"
	"slices"

	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/reach"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/packedrefs"
	"vibefs/internal/statcache"
	"vibefs/internal/store"
)

// A SnapshotComparer finds the work that exists only in a session's snapshots. It
// reads the session once, and compares any number of snapshots with that.
type SnapshotComparer struct {
	*audit
	store *store.Store
	logs  gitdir.Reflogs
	// held is what outlives the session, what the session itself holds, and the commits
	// that any of that is an amended or rebased version of.
	held reach.History
}

// NewSnapshotComparer reads the session.
func (s *State) NewSnapshotComparer(ctx context.Context, st *store.Store) (_ *SnapshotComparer, err error) {
	c := &SnapshotComparer{store: st}
	if c.audit, err = s.newAudit(ctx); err != nil {
		return nil, err
	}
	if c.logs, err = gitdir.ReadReflogs(s.dir); err != nil {
		return nil, err
	}
	c.held, err = c.history.With(rootIDs(c.roots)...).WithPredecessors(ctx, c.logs.Rewrites())
	return c, err
}

// PromotedSince reports whether the session's HEAD is its last promote, and is
// another commit than in a saved state.
func (c *SnapshotComparer) PromotedSince(saved store.Hash) bool {
	r := c.state.record.Load()
	then, err := SavedHead(c.store, saved)
	return err == nil && len(r.Own) > 1 && c.tree.head == r.latest() && c.tree.head != then
}

// Dropped names the work in a snapshot that the session has since dropped, and that
// the repository lacks. An earlier version of a file that was edited further does
// not count, nor does that of a commit.
func (c *SnapshotComparer) Dropped(ctx context.Context, v Snapshot) ([]string, error) {
	saved, err := loadSaved(c.store, v.Saved)
	if err != nil {
		return nil, err
	}
	dir := savedDir{saved.Files, c.store}
	copied, err := c.store.ReadFile(saved.CopiedRefs)
	if err != nil {
		return nil, err
	}
	g := given{saved.Base, packedrefs.Parse(copied)}
	roots, err := gitdir.ReadRoots(dir, g.refs)
	if err != nil {
		return nil, err
	}
	held := c.held.With(remoteIDs(roots)...)
	lacking, err := c.state.lackingRoots(ctx, held, roots, g)
	if err != nil {
		return nil, err
	}
	var dropped []string
	for _, root := range lacking {
		if text := describeCommits(root); !slices.Contains(dropped, text) {
			dropped = append(dropped, text)
		}
	}
	in := stage.Input{Repo: c.state.repo, Files: v.Files, GitDir: c.state.dir, BlobIDs: new(statcache.Cache)}
	if _, err := c.state.readSaved(c.store, v.Saved, &in); err != nil {
		return nil, err
	}
	then, err := stage.All(ctx, in, gitodb.HashOnly)
	if err != nil {
		return nil, err
	}
	inSubmodules, err := c.droppedFromSubmodules(ctx, dir, then)
	if err != nil {
		return nil, err
	}
	paths, err := c.droppedEdits(ctx, held.With(saved.Base), saved, in, then)
	if dropped = append(dropped, inSubmodules...); len(paths) > 0 {
		dropped = append(dropped, "edits to "+english.QuotedList(paths))
	}
	return dropped, err
}

func hasContent(edit stage.Change) bool {
	return edit.To.Mode != 0 && edit.To.Mode != gitodb.ModeGitlink && edit.To.OID != edit.From.OID
}

func (c *SnapshotComparer) droppedEdits(ctx context.Context, held reach.History, saved *savedState, in stage.Input, then *stage.Result) ([]string, error) {
	s := c.state
	edits, err := c.savedEdits(saved, in.Staged, then)
	if err != nil {
		return nil, err
	}
	further, err := c.editedSince(ctx, savedDir{saved.Files, c.store})
	if err != nil {
		return nil, err
	}
	var undone []stage.Change
	for _, edit := range edits {
		now, err := c.tree.Lookup(edit.Path)
		if err != nil {
			return nil, err
		}
		if hasContent(edit) && now.OID != edit.To.OID && (now.OID == edit.From.OID || !further[edit.Path]) {
			undone = append(undone, edit)
		}
	}
	// To tell whether upstream's version contains an edit, Git needs the edit as a blob.
	if slices.ContainsFunc(undone, func(e stage.Change) bool { return e.From.Mode != 0 && !s.repo.Has(e.To.OID) }) {
		_, _ = stage.All(ctx, in, gitodb.Store) // If this fails, the edits count as dropped.
	}
	paths := append(c.droppedOmissions(in.Files, then), changedPaths(c.lostChanges(ctx, held, saved.Base, undone))...)
	slices.Sort(paths)
	return slices.Compact(paths), nil
}

// savedEdits returns how a snapshot's files, and its index, differ from its base.
func (c *SnapshotComparer) savedEdits(saved *savedState, staged *stage.Staged, files *stage.Result) ([]stage.Change, error) {
	s := c.state
	base, err := s.treeOf(saved.Base)
	if err != nil {
		return nil, err
	}
	edits, err := stage.Compare(files, base, files.Root)
	paths, stagedErr := staged.NotIn(s.repo, base)
	data, readErr := savedDir{saved.Files, c.store}.Read(indexFile)
	if err := errors.Join(err, stagedErr, readErr); err != nil || len(paths) == 0 || data == nil {
		return edits, err
	}
	ix, err := s.decodeIndex(data)
	if err != nil {
		return nil, err
	}
	inIndex, err := stagedOnly(ix, paths, files)
	before := *files
	before.Root = base
	for i := 0; i < len(inIndex) && err == nil; i++ {
		inIndex[i].From, err = before.Lookup(inIndex[i].Path)
	}
	return append(edits, inIndex...), err
}

// editedSince returns the set of paths that the session itself has changed since a
// snapshot, in its files or in commits that are still held. A file can also differ because
// a rebase or a checkout brought someone else's change.
func (c *SnapshotComparer) editedSince(ctx context.Context, saved savedDir) (map[string]bool, error) {
	s := c.state
	earlier, err := gitdir.ReadReflogs(saved)
	if err != nil {
		return nil, err
	}
	known := earlier.Commits()
	made := slices.DeleteFunc(append(c.logs.Made(), s.record.Load().Own[1:]...), func(id gitodb.OID) bool { return known[id] || !s.repo.Has(id) })
	unreachable, err := c.held.Unreachable(ctx, made...)
	if err != nil {
		return nil, err
	}
	unreachable = c.held.Unmerged(ctx, unreachable)
	changes := slices.Clone(c.tree.changes)
	for _, id := range made {
		commit, err := s.repo.Commit(id)
		if err != nil || len(commit.Parents) != 1 || unreachable.Has(id) {
			continue
		}
		parent, err := s.treeOf(commit.Parents[0])
		more, compareErr := stage.Compare(s.repo, parent, commit.Tree)
		if err == nil && compareErr == nil { // If they are gone, the snapshot's edits count as dropped.
			changes = append(changes, more...)
		}
	}
	paths := map[string]bool{}
	for _, change := range changes {
		paths[change.Path] = true
	}
	return paths, nil
}

// droppedOmissions returns what a promote of the snapshot would have left out, and the
// session no longer has: nested repositories, and edits in marked files and in submodules
// that are not initialized.
func (c *SnapshotComparer) droppedOmissions(files stage.Files, then *stage.Result) (paths []string) {
	for _, clone := range then.NestedRepos {
		// With a file .git, its commits are in the session's Git directory.
		if dotGit, err := files.Stat(clone + "/.git"); err == nil && dotGit.IsDir() && !slices.Contains(c.tree.NestedRepos, clone) {
			paths = append(paths, clone)
		}
	}
	for _, edit := range then.InSubmodules {
		if !edit.Committable && !slices.ContainsFunc(c.tree.InSubmodules, func(e stage.SubmoduleEdit) bool { return e.Submodule == edit.Submodule }) {
			paths = append(paths, edit.Path)
		}
	}
	for _, path := range then.AssumedUnchanged {
		was, _ := then.Lookup(path) // The walks have read these trees.
		if now, _ := c.tree.Lookup(path); now == was && !slices.Contains(c.tree.AssumedUnchanged, path) {
			paths = append(paths, path)
		}
	}
	return paths
}
