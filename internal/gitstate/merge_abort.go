package gitstate

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/merge"
	"vibefs/internal/gitstate/stage"
)

// The messages in a session's reflog.
const (
	mergeReason = gitdir.MergeAction + ": into "
	abortReason = gitdir.AbortAction + ": into "
)

// A pendingMerge is the way back from a merge's commit, while that is being checked. It has trees
// where a snapshot would have files, so that its cost does not depend on the size of a build.
type pendingMerge struct {
	Into   string     `json:"into"`
	Onto   gitodb.OID `json:"onto"`
	Commit gitodb.OID `json:"commit"`

	// The rest is the session as it was. HeadRef is as in [gitdir.Head].
	Base        gitodb.OID `json:"base"`
	HeadRef     rawPath    `json:"head_ref"`
	Head        gitodb.OID `json:"head"`
	Files       gitodb.OID `json:"files"`
	Staged      gitodb.OID `json:"staged"`
	IntentToAdd []rawPath  `json:"intent_to_add,omitempty"`
	Ignored     []rawPath  `json:"ignored,omitempty"`
}

func (s *State) newPendingMerge(w *workingTree, checkout *RebasePlan, into string) (p pendingMerge, err error) {
	head, err := s.dir.Head()
	changes, stagedErr := w.staged.Changes(s.repo, w.headTree)
	if err := errors.Join(err, stagedErr); err != nil {
		return p, err
	}
	p = pendingMerge{Into: into, Onto: checkout.Onto, Commit: checkout.Head, Base: checkout.From, HeadRef: rawPath(head.Ref), Head: w.head, Files: w.Root}
	for _, path := range w.Ignored {
		p.Ignored = append(p.Ignored, rawPath(path))
	}
	staged := map[string]gitodb.Entry{}
	for _, change := range changes {
		if change.To.Mode != 0 && change.To.OID.IsZero() {
			p.IntentToAdd = append(p.IntentToAdd, rawPath(change.Path))
			if change.To.OID, err = s.repo.WriteBlob(nil); err != nil {
				return p, err
			}
		}
		staged[change.Path] = change.To
	}
	p.Staged, err = merge.EditTree(s.repo, w.headTree, staged)
	return p, err
}

// wasIgnored returns a test for a file that only shows as new because the branch has other ignore rules.
func (p *pendingMerge) wasIgnored() func(stage.Change) bool {
	ignored := map[string]bool{}
	for _, path := range p.Ignored {
		ignored[string(path)] = true
	}
	return func(change stage.Change) bool { return change.Status() == 'A' && within(change.Path, ignored) }
}

func (s *State) pendingMergeFile() string { return filepath.Join(s.meta, "merge.json") }

// BeginMerge durably notes the way back. The plan's Checkout comes after it.
func (s *State) BeginMerge(p *MergePlan) error {
	data, err := json.Marshal(p.pending)
	if err != nil {
		return err
	}
	return durable.Do("merge.begin", func() error { return durable.WriteFile(s.pendingMergeFile(), data, 0o600) })
}

// EndMerge forgets the way back. It can be repeated.
func (s *State) EndMerge() error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	if err := s.dir.ForgetAbortedMerge(); err != nil { // Two entries too many lose no work.
		s.log.Warn("an aborted merge stays in the reflog", "session", s.name, "error", err)
	}
	return durable.Do("merge.end", func() error { return durable.RemoveAll(s.pendingMergeFile()) })
}

// loadPendingMerge returns nil if there is none.
func (s *State) loadPendingMerge() (*pendingMerge, error) {
	data, err := os.ReadFile(s.pendingMergeFile())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var p pendingMerge
	if err := json.Unmarshal(data, &p); err != nil {
		return nil, fmt.Errorf("%s is damaged: %w; delete it, and the session stays as it is", s.pendingMergeFile(), err)
	}
	return &p, nil
}

// An AbortPlan puts a session back as it was before its pending merge.
type AbortPlan struct {
	// Checkout is nil if there is nothing to put back, or if Obstacle says why that cannot be done.
	Checkout *RebasePlan
	Obstacle string
	// Written are the paths that have changed since the merge began, and Committed says that HEAD has.
	// Checkout discards both.
	Written   []string
	Committed bool
}

// PlanAbort returns nil if no merge is pending.
func (s *State) PlanAbort(ctx context.Context) (*AbortPlan, error) {
	pending, err := s.loadPendingMerge()
	if err != nil || pending == nil {
		return nil, err
	}
	precondition, err := s.newPrecondition()
	head, headErr := s.dir.Head()
	if err := errors.Join(err, headErr); err != nil {
		return nil, err
	}
	if moved := pending.Commit != pending.Head || pending.Onto != pending.Base; moved && head.Commit == pending.Head && s.Base() == pending.Base {
		return &AbortPlan{}, nil // A crash came before the checkout, or after the way back.
	}
	if obstacle, err := s.obstacleToAbort(ctx, pending, head); err != nil || obstacle != "" {
		return &AbortPlan{Obstacle: obstacle}, err
	}
	w, err := s.stageAll(ctx, gitodb.Store)
	if err != nil {
		return nil, err
	}
	if err := s.checkRebase(w); err != nil {
		return nil, err
	}
	tracked, untracked, err := s.writtenSince(pending, w)
	files, filesErr := s.filesToPutBack(pending, w)
	if err := errors.Join(err, filesErr); err != nil {
		return nil, err
	}
	r := &RebasePlan{
		From: pending.Onto, Onto: pending.Base, OldHead: w.head, Head: pending.Head, Staged: pending.Staged, IntentToAdd: pending.IntentToAdd,
		Reason: abortReason + pending.Into, Precondition: precondition,
	}
	if err := s.planWholeTree(r, w, files); err != nil {
		return nil, err
	}
	p := &AbortPlan{Checkout: r, Written: slices.Compact(slices.Sorted(slices.Values(append(tracked, untracked...)))), Committed: w.head != pending.Commit}
	return p, s.repo.CopyToRepository(ctx, r.Head, r.Staged, files)
}

func (s *State) obstacleToAbort(ctx context.Context, pending *pendingMerge, head gitdir.Head) (string, error) {
	switch {
	case head.Ref != string(pending.HeadRef):
		return "it has switched to another branch since", nil
	case s.Base() != pending.Onto:
		return "it has been rebased or restored since", nil
	}
	tips, err := gitdir.ListRefs(ctx, s.repo, pending.Into)
	if tip := tips[pending.Into]; err != nil || tip.IsZero() || tip == pending.Onto {
		return "", err
	} else if landed, err := s.contains(ctx, tip, pending.Commit); err != nil || !landed {
		return "", err
	}
	return "its work is already merged", nil
}

// filesToPutBack returns the session's old tree, with the ignored files that would otherwise be taken for new.
func (s *State) filesToPutBack(pending *pendingMerge, w *workingTree) (gitodb.OID, error) {
	changes, err := stage.Compare(w.Result, pending.Files, w.Root)
	if err != nil {
		return gitodb.OID{}, err
	}
	kept, wasIgnored := map[string]gitodb.Entry{}, pending.wasIgnored()
	for _, change := range changes {
		if _, merged, err := s.repo.Lookup(w.headTree, change.Path); err != nil {
			return gitodb.OID{}, err
		} else if wasIgnored(change) && !merged {
			kept[change.Path] = change.To
		}
	}
	return merge.EditTree(s.repo, pending.Files, kept)
}
