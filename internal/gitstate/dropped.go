package gitstate

import (
	"context"
	"fmt"
	"strings"

	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/statcache"
	"vibefs/internal/store"
)

// A SnapshotComparer finds the work that exists only in a session's snapshots. It
// reads the session once, and compares any number of snapshots with that.
type SnapshotComparer struct {
	state   *State
	current *workingTree
	refs    gitdir.Refs
	store   *store.Store
	// outside is the repository without the session's own objects.
	outside *gitodb.Repo
}

// NewSnapshotComparer reads the session. outside is the repository that outlives it.
func (s *State) NewSnapshotComparer(ctx context.Context, st *store.Store, outside *gitodb.Repo) (*SnapshotComparer, error) {
	w, err := s.stageAll(ctx, gitodb.HashOnly)
	if err != nil {
		return nil, err
	}
	refs, err := s.dir.Refs()
	return &SnapshotComparer{state: s, current: w, refs: refs, store: st, outside: outside}, err
}

// PromotedSince reports whether the session's HEAD is its last promote, and is
// another commit than in a saved state.
func (c *SnapshotComparer) PromotedSince(saved store.Hash) bool {
	r := c.state.record.Load()
	then, err := SavedHead(c.store, saved)
	return err == nil && len(r.Own) > 1 && c.current.head == r.latest() && c.current.head != then
}

// Dropped names the work in a snapshot that the session has since dropped, and that
// the repository lacks. An earlier version of a file that was edited further does
// not count.
func (c *SnapshotComparer) Dropped(ctx context.Context, v Snapshot) ([]string, error) {
	saved, err := loadSaved(c.store, v.Saved)
	if err != nil {
		return nil, err
	}
	dropped, err := c.droppedRefs(saved)
	if err != nil {
		return nil, err
	}
	paths, err := c.droppedEdits(ctx, v, saved.Base)
	if len(paths) > 0 {
		dropped = append(dropped, "edits to "+english.QuotedList(paths))
	}
	return dropped, err
}

func (c *SnapshotComparer) droppedEdits(ctx context.Context, v Snapshot, base gitodb.OID) (paths []string, err error) {
	s := c.state
	in := stage.Input{Repo: s.repo, Files: v.Files, GitDir: s.dir, BlobIDs: new(statcache.Cache)}
	if _, err := s.readSaved(c.store, v.Saved, &in); err != nil {
		return nil, err
	}
	then, err := stage.All(ctx, in, gitodb.HashOnly)
	if err != nil {
		return nil, err
	}
	before, err := s.treeOf(base)
	if err != nil {
		return nil, err
	}
	edits, err := stage.Compare(then, before, then.Root)
	if err != nil {
		return nil, err
	}
	for _, edit := range edits {
		now, err := c.current.Lookup(edit.Path)
		if err != nil {
			return nil, err
		}
		if now == edit.From && edit.To.Mode != 0 && edit.To.Mode != gitodb.ModeGitlink && !c.outside.Has(edit.To.OID) {
			paths = append(paths, edit.Path)
		}
	}
	return paths, nil
}

// droppedRefs looks only at loose refs, which is how Git writes a session's own.
func (c *SnapshotComparer) droppedRefs(saved *savedState) (dropped []string, err error) {
	for _, file := range saved.Files {
		name := file.Path
		if _, kept := c.refs[name]; kept || file.Mode.IsDir() || name != "refs/stash" && !strings.HasPrefix(name, "refs/heads/") {
			continue
		}
		text, err := c.store.ReadFile(file.Hash)
		if err != nil {
			return nil, err
		}
		if commit, bad := gitodb.ParseOID(strings.TrimSpace(string(text))); bad == nil && !c.outside.Has(commit) {
			dropped = append(dropped, fmt.Sprintf("commits at %s (%s)", name, short(commit)))
		}
	}
	return dropped, nil
}
