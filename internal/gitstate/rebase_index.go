package gitstate

import (
	"context"
	"path"
	"syscall"

	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/merge"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/refusal"
)

// planIndex stages the new HEAD, and on top of that what only the index has.
func (s *State) planIndex(ctx context.Context, r *RebasePlan, w *workingTree) error {
	head, err := s.treeOf(r.Head)
	if err != nil {
		return err
	}
	carried, intended, err := s.onlyInIndex(w, head)
	if err != nil {
		return err
	}
	tree, err := s.carryStaged(ctx, r, w.headTree, carried, head)
	if err != nil {
		return err
	}
	added, err := s.trackedAdditions(w, tree, r.Update.Tree)
	if err != nil {
		return err
	}
	if err := s.planIntentToAdd(r, tree, intended, added); err != nil {
		return err
	}
	if r.Staged, err = merge.EditTree(s.repo, tree, added); err != nil {
		return err
	}
	replaced, err := s.stagedOnly(w.staged, w.headTree, r.Staged)
	if r.setReplaced(replaced); err != nil || r.Staged == head {
		return err
	}
	return s.makeIndex(ctx)
}

// onlyInIndex returns the staged entries that the files do not show, by path, and
// apart from them the paths that were added with `git add -N`.
func (s *State) onlyInIndex(w *workingTree, newHead gitodb.OID) (carried map[string]gitodb.Entry, intended []stage.Change, err error) {
	changes, err := w.staged.Changes(s.repo, w.headTree)
	if err != nil {
		return nil, nil, err
	}
	carried = map[string]gitodb.Entry{}
	for _, change := range changes {
		if change.To.Mode != 0 && change.To.OID.IsZero() {
			intended = append(intended, change)
		} else if shown, err := s.filesShow(w, change, newHead); err != nil {
			return nil, nil, err
		} else if !shown {
			carried[change.Path] = change.To
		}
	}
	return carried, intended, nil
}

// filesShow reports whether a staged change would still be there if it were unstaged.
// It is not enough that w.Root has it, which takes some things from the index.
func (s *State) filesShow(w *workingTree, change stage.Change, newHead gitodb.OID) (bool, error) {
	inRoot, _, err := s.repo.Lookup(w.Root, change.Path)
	if inRoot.Mode == gitodb.ModeTree {
		inRoot = gitodb.Entry{}
	}
	if err != nil || inRoot.Mode != change.To.Mode || inRoot.OID != change.To.OID {
		return false, err
	}
	file, statErr := s.files.Stat(change.Path)
	switch {
	case change.To.Mode == 0: // `git rm --cached` of a file that is then ignored
		return statErr != nil || file.IsDir(), nil
	case change.To.Mode == gitodb.ModeGitlink: // If both sides moved it, the merge of the files has the conflict.
		upstream, _, err := s.repo.Lookup(newHead, change.Path)
		return upstream.OID != change.From.OID, err
	case change.To.Mode.IsRegular() && statErr == nil: // with core.fileMode off
		return (file.Mode&syscall.S_IXUSR != 0) == (change.To.Mode != gitodb.ModeFile), nil
	}
	return true, nil
}

// carryStaged merges entries that were staged on the tree from into the tree onto.
func (s *State) carryStaged(ctx context.Context, r *RebasePlan, from gitodb.OID, entries map[string]gitodb.Entry, onto gitodb.OID) (gitodb.OID, error) {
	if len(entries) == 0 {
		return onto, nil
	}
	staged, err := merge.EditTree(s.repo, from, entries)
	if err != nil {
		return gitodb.OID{}, err
	}
	scratch, err := s.newScratchRepo(ctx, r.Onto)
	if err != nil {
		return gitodb.OID{}, err
	}
	defer scratch.Close()
	tree, conflicts, err := scratch.Pick(ctx, from, staged, onto)
	if err != nil || len(conflicts) == 0 {
		return tree, err
	}
	paths := make([]string, len(conflicts))
	for i, c := range conflicts {
		paths[i] = c.Path
	}
	return gitodb.OID{}, refusal.Errorf("only Git's index has the staged changes to %s, and they conflict with the new base; nothing was changed. "+
		"Keep them with `git commit`, or give them up with `git reset`, and rebase again", english.QuotedList(paths))
}

// trackedAdditions returns the files that tree lacks and that were tracked, to be staged
// as `git stash pop` does. Without that, one that was added by force would be ignored again.
func (s *State) trackedAdditions(w *workingTree, tree, files gitodb.OID) (map[string]gitodb.Entry, error) {
	changes, err := stage.Compare(s.repo, tree, files)
	if err != nil {
		return nil, err
	}
	added := map[string]gitodb.Entry{}
	for _, change := range changes {
		if change.Status() != 'A' {
			continue
		}
		if tracked, err := w.staged.Tracks(s.repo, change.Path); err != nil {
			return nil, err
		} else if tracked && !w.staged.HasDirectory(s.repo, change.Path) {
			added[change.Path] = change.To
		}
	}
	return added, nil
}

// planIntentToAdd puts an empty file in added for each such path that is free in tree.
func (s *State) planIntentToAdd(r *RebasePlan, tree gitodb.OID, intended []stage.Change, added map[string]gitodb.Entry) error {
	for _, change := range intended {
		free := true
		for name := change.Path; free && name != "."; name = path.Dir(name) {
			e, found, err := s.repo.Lookup(tree, name)
			if err != nil {
				return err
			}
			free = !found || name != change.Path && e.Mode == gitodb.ModeTree
		}
		if !free {
			continue
		}
		empty, err := s.repo.WriteBlob(nil)
		if err != nil {
			return err
		}
		added[change.Path] = gitodb.Entry{Mode: change.To.Mode, OID: empty}
		r.IntentToAdd = append(r.IntentToAdd, rawPath(change.Path))
	}
	return nil
}

// markIntentToAdd follows resetIndex, and takes the same except.
func (s *State) markIntentToAdd(ctx context.Context, intended []rawPath, except []string) error {
	if len(intended) == 0 {
		return nil
	}
	ix, written, err := s.readIndex()
	if err != nil || written.IsZero() {
		return err
	}
	paths := make([]string, len(intended))
	for i, name := range intended {
		paths[i] = string(name)
	}
	return s.writeIndex(ctx, ix.WithIntentToAdd(paths), append(paths, except...), written)
}
