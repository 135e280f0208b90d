package gitstate

import (
	"errors"
	"io/fs"
	"maps"
	"path"
	"slices"
	"syscall"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/session"
)

// sinceSpawn is the token in an index that VibeFS wrote. The others are cursors
// of the session's changes.
const sinceSpawn = "spawn"

// ChangedSince answers Git's fsmonitor hook. It returns the paths that may have
// changed since it gave out token, and the next token. A path that ends in a slash
// stands for all below it, and "/" for everything.
//
// When the session's ring no longer reaches back to the token, the answer is all
// that changed since spawn: never the whole tree.
func (s *State) ChangedSince(token string) (paths []string, next string, err error) {
	if _, err := s.excludes(); err != nil {
		return nil, "", err
	}
	if err := s.files.FoldNow(); err != nil {
		return nil, "", err
	}
	var since session.Cursor
	if token != sinceSpawn && since.UnmarshalText([]byte(token)) != nil {
		return []string{"/"}, sinceSpawn, nil
	}
	changes, now, inRing := s.files.Changes(since)
	r := fsmonitorReply{state: s, paths: map[string]bool{}, invalidated: map[string]bool{}}
	switch {
	case inRing:
		err = r.addChanges(changes)
	case r.addIndexDifferences() != nil:
		return []string{"/"}, token, nil // Git reads some indexes that VibeFS cannot.
	default:
		err = r.addTouched(s.files.Touched())
	}
	// git mv and git rm edit this file after they have asked, and would then not stage it.
	if _, missing := s.files.Stat(".gitmodules"); missing == nil {
		r.paths[".gitmodules"] = true
	}
	return slices.Sorted(maps.Keys(r.paths)), tokenOf(now), err
}

func tokenOf(cursor session.Cursor) string {
	text, _ := cursor.MarshalText() // It cannot fail.
	return string(text)
}

// fsmonitorReply gathers one answer of the hook.
type fsmonitorReply struct {
	state *State
	paths map[string]bool
	// invalidated are the directories that invalidateTree has visited.
	invalidated map[string]bool
	// staged is read when it is first needed.
	staged *stage.Staged
}

func (r *fsmonitorReply) addChanges(changes []session.Change) error {
	for _, change := range changes {
		var err error
		switch {
		case !change.Dir:
			r.paths[change.Path] = true
		case change.Kind != session.Modified:
			err = r.addSubtree(change.Path)
		case r.state.files.Layered(): // A fold sees nothing else of a name that came and went.
			err = r.addDeletedChildren(change.Path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *fsmonitorReply) addTouched(touches []session.TouchedPath) error {
	for _, touch := range touches {
		var err error
		switch {
		case touch.Subtree || !touch.Dir: // A file may have been a directory in between.
			err = r.addSubtree(touch.Path)
		default:
			err = r.addDeletedChildren(touch.Path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// addIndexDifferences reports where the index disagrees with a file that counts as
// untouched. An index can be ahead of the journal, if that was lost or cut short,
// and one that an earlier release made may vouch for files that it never saw.
func (r *fsmonitorReply) addIndexDifferences() error {
	s := r.state
	if uint64(s.indexFingerprint()) == s.ownIndex.Load() {
		return nil
	}
	ix, written, err := s.readIndex()
	if err != nil || written.IsZero() {
		return err
	}
	r.staged = stage.FromIndex(ix, written)
	for _, name := range ix.UntrackedPaths(s.repo.Format()) {
		r.paths[name] = true
	}
	spawned, err := s.spawnTree()
	if err != nil {
		return err
	}
	paths, err := r.staged.Differences(s.repo, spawned)
	for i := 0; i < len(paths) && err == nil; i++ {
		err = r.addSubtree(paths[i])
	}
	return err
}

// invalidateDir makes Git list a directory again. Its untracked cache forgets the
// directory that holds a reported path, so any name inside will do.
func (r *fsmonitorReply) invalidateDir(dir string) { r.paths[path.Join(dir, ".any-name")] = true }

// addDeletedChildren reports a directory in which names may have been created
// and deleted again, and those of them that Git staged in between.
func (r *fsmonitorReply) addDeletedChildren(dir string) error {
	r.invalidateDir(dir)
	if r.staged == nil {
		staged, err := r.state.readStaged(gitodb.OID{})
		if err != nil {
			return err
		}
		r.staged = staged
	}
	names, err := r.staged.Names(r.state.repo, dir)
	for name, isDir := range names {
		name = path.Join(dir, name)
		if e, err := r.state.files.Stat(name); err != nil || e.IsDir() != isDir {
			r.paths[name], r.paths[name+"/"] = true, true
		}
	}
	return err
}

// addSubtree reports a path at which a whole tree may have been created or deleted.
func (r *fsmonitorReply) addSubtree(name string) error {
	if r.invalidated[name] {
		return nil // It, or a directory above it, was reported.
	}
	r.paths[name], r.paths[name+"/"] = true, true
	e, err := r.state.files.Stat(name)
	if err != nil || !e.IsDir() {
		return ignoreGone(err)
	}
	return r.invalidateTree(name, e.ID)
}

// invalidateTree makes Git list every directory of a tree again, which reporting the top
// of it does not.
func (r *fsmonitorReply) invalidateTree(dir string, id session.ID) error {
	if r.invalidated[dir] {
		return nil
	}
	r.invalidated[dir] = true
	r.invalidateDir(dir)
	entries, err := r.state.files.Entries(id)
	for i := 0; i < len(entries) && err == nil; i++ {
		if entries[i].IsDir() {
			err = r.invalidateTree(dir+"/"+entries[i].Name, entries[i].ID)
		}
	}
	return ignoreGone(err)
}

// ignoreGone drops the error for a path that was deleted meanwhile. The next answer
// reports the deletion.
func ignoreGone(err error) error {
	if errors.Is(err, syscall.ESTALE) || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
