package gitstate

import (
	"context"
	"fmt"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/store"
)

// A Present is a session as it is now, to hold its snapshots against.
type Present struct {
	tree  *State
	work  *work
	refs  gitdir.Refs
	store *store.Store
	// outside is the repository without the session's own objects.
	outside *gitodb.Repo
}

// Present looks at the session. outside is the repository that outlives it.
func (t *State) Present(ctx context.Context, st *store.Store, outside *gitodb.Repo) (*Present, error) {
	w, err := t.look(ctx, gitodb.HashOnly)
	if err != nil {
		return nil, err
	}
	refs, err := t.dir.Refs()
	return &Present{tree: t, work: w, refs: refs, store: st, outside: outside}, err
}

// PromotedSince reports whether the session stands at a promote that it made after
// a state was saved.
func (p *Present) PromotedSince(saved store.Hash) bool {
	r := p.tree.record.Load()
	then, err := SavedHead(p.store, saved)
	return err == nil && len(r.Own) > 1 && p.work.head == r.latest() && p.work.head != then
}

// Dropped names the work in a snapshot that the session has since dropped, and that
// the repository lacks. An edit that the session went on from is not dropped: every
// file has had earlier versions.
func (p *Present) Dropped(ctx context.Context, v Version) ([]string, error) {
	s, err := loadSaved(p.store, v.Saved)
	if err != nil {
		return nil, err
	}
	dropped, err := p.droppedRefs(s)
	if err != nil {
		return nil, err
	}
	paths, err := p.droppedEdits(ctx, v, s.Base)
	if len(paths) > 0 {
		dropped = append(dropped, "edits to "+sample(paths))
	}
	return dropped, err
}

func (p *Present) droppedEdits(ctx context.Context, v Version, base gitodb.OID) (paths []string, err error) {
	t := p.tree
	in := stage.Input{Repo: t.repo, Files: v.Files, GitDir: t.dir, Hashes: new(stage.Hashes)}
	if _, err := t.readSaved(p.store, v.Saved, &in); err != nil {
		return nil, err
	}
	then, err := stage.All(ctx, in, gitodb.HashOnly)
	if err != nil {
		return nil, err
	}
	before, err := t.treeOf(base)
	if err != nil {
		return nil, err
	}
	edits, err := stage.Compare(then, before, then.Root)
	if err != nil {
		return nil, err
	}
	for _, edit := range edits {
		now, err := p.work.Lookup(edit.Path)
		if err != nil {
			return nil, err
		}
		if now == edit.From && edit.To.Mode != 0 && edit.To.Mode != gitodb.ModeGitlink && !p.outside.Has(edit.To.OID) {
			paths = append(paths, edit.Path)
		}
	}
	return paths, nil
}

// droppedRefs looks only at loose refs, which is how Git writes a session's own.
func (p *Present) droppedRefs(s *saved) (dropped []string, err error) {
	for _, file := range s.Files {
		name := string(file.Name)
		if _, kept := p.refs[name]; kept || file.Hash.IsZero() || name != "refs/stash" && !strings.HasPrefix(name, "refs/heads/") {
			continue
		}
		text, err := p.store.ReadFile(file.Hash)
		if err != nil {
			return nil, err
		}
		if commit, bad := gitodb.ParseOID(strings.TrimSpace(string(text))); bad == nil && !p.outside.Has(commit) {
			dropped = append(dropped, fmt.Sprintf("commits at %s (%s)", name, short(commit)))
		}
	}
	return dropped, nil
}
