package gitstate

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize/english"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/merge"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/refusal"
)

// Rebase is the plan of a rebase.
type Rebase struct {
	// From is the session's base now, and Onto is what it will be.
	From gitodb.OID `json:"from"`
	Onto gitodb.OID `json:"onto"`
	// OldHead is the session's HEAD now, and Head is what it will be.
	OldHead gitodb.OID `json:"old_head"`
	Head    gitodb.OID `json:"head"`
	// Staged is the tree that the index will have.
	Staged gitodb.OID `json:"staged"`
	Update update     `json:"update"`
	// Commits counts those that are replayed, and Files those that change.
	Commits  int        `json:"commits"`
	Files    int        `json:"files"`
	Open     []conflict `json:"conflicts"`
	Warnings []string   `json:"-"`
}

// Empty reports whether there is nothing to do.
func (r *Rebase) Empty() bool { return r.From == r.Onto }

// Conflicts returns what the rebase leaves for the user to resolve.
func (r *Rebase) Conflicts() []Conflict { return publish(r.Open) }

func (t *State) scratch() string { return filepath.Join(t.meta, "scratch") }

// PlanRebase merges the session's commits and files with a new base.
func (t *State) PlanRebase(ctx context.Context, onto gitodb.OID) (*Rebase, error) {
	r := &Rebase{From: t.Base(), Onto: onto}
	if r.Empty() {
		return r, nil
	}
	w, err := t.look(ctx, gitodb.Store)
	if err != nil {
		return nil, err
	}
	if err := t.guardRebase(w); err != nil {
		return nil, err
	}
	moved, err := t.move(ctx, r, w)
	if err != nil {
		return nil, err
	}
	r.OldHead, r.Head, r.Commits = w.head, moved.Head, moved.Commits
	if err := t.planFiles(r, w, moved); err != nil {
		return nil, err
	}
	if err := t.planIndex(ctx, r, w); err != nil {
		return nil, err
	}
	// The session's files may refer only to objects that its own git gc cannot delete.
	return r, errors.Join(t.repo.Adopt(ctx, r.Head, r.Staged, moved.Work, moved.Theirs), t.copyRefs(ctx))
}

func (t *State) guardRebase(w *work) error {
	if w.head.IsZero() {
		return refusal.Errorf("the session is on a branch with no commit; commit or promote first")
	}
	if err := t.refuseUnfinished(w); err != nil {
		return err
	}
	if len(w.Frozen) > 0 {
		return refusal.Errorf("a rebase could overwrite %s, marked assume-unchanged or skip-worktree; clear the mark with `git update-index`", sample(w.Frozen))
	}
	return t.refuseConflicts(w)
}

func (t *State) move(ctx context.Context, r *Rebase, w *work) (merge.Moved, error) {
	move := merge.Move{Head: w.head, Work: w.Root, From: r.From, Onto: r.Onto}
	forward, err := t.contains(ctx, r.Onto, r.From)
	if err != nil {
		return merge.Moved{}, err
	}
	if forward {
		if merged, err := t.contains(ctx, w.head, r.Onto); err != nil || merged {
			return merge.Moved{Head: w.head, Work: w.Root, Theirs: w.Root}, err
		}
	} else if move.From, err = t.sidewaysFrom(ctx, r); err != nil {
		return merge.Moved{}, err
	}
	origin, err := t.origin(ctx)
	if err != nil {
		return merge.Moved{}, err
	}
	bench, err := merge.NewBench(t.scratch(), t.repo, origin, r.Onto)
	if err != nil {
		return merge.Moved{}, err
	}
	defer bench.Close()
	return bench.Rebase(ctx, move)
}

// sidewaysFrom says where the session's work starts, for a new base that does not
// descend from the old. If the old base is or was on a branch of the user's, its
// commits stay behind. Otherwise they are promoted work that the session resumed,
// which may exist nowhere else, and they come along.
func (t *State) sidewaysFrom(ctx context.Context, r *Rebase) (gitodb.OID, error) {
	unheld, err := t.countCommits(ctx, "--ignore-missing", "--max-count=1", r.From.String(), "--not", "HEAD", "--tags",
		"--exclude=vibes/*", "--branches", "--exclude=*/vibes/*", "--remotes")
	if err != nil {
		return gitodb.OID{}, err
	}
	if unheld > 0 {
		visited, _ := t.repo.Git(ctx, "rev-list", "--walk-reflogs", "HEAD", "--").Text() // There may be no reflog.
		if !strings.Contains(visited, r.From.String()) {
			return gitodb.OID{}, nil
		}
	}
	left, err := t.countCommits(ctx, r.From.String(), "^"+r.Onto.String())
	r.Warnings = append(r.Warnings, fmt.Sprintf("the new base lacks %s of the old one; `vibe rebase %s --onto %s` goes back",
		english.Plural(left, "commit", ""), t.name, short(r.From)))
	return r.From, err
}

// planIndex stages the new HEAD and, as `git stash pop` does, the new files that
// were tracked. Without that, one that was added by force would be ignored again.
func (t *State) planIndex(ctx context.Context, r *Rebase, w *work) error {
	tree, err := t.treeOf(r.Head)
	if err != nil {
		return err
	}
	changes, err := stage.Compare(t.repo, tree, r.Update.Tree)
	if err != nil {
		return err
	}
	added := map[string]gitodb.Entry{}
	for _, change := range changes {
		if change.Status() != 'A' {
			continue
		}
		if tracked, err := w.staged.Tracks(t.repo, change.Path); err != nil {
			return err
		} else if tracked {
			added[change.Path] = change.To
		}
	}
	if r.Staged, err = merge.Amend(t.repo, tree, added); err != nil || len(added) == 0 {
		return err
	}
	return t.makeIndex(ctx)
}

// FinishRebase changes the session's files, and then its base, index and HEAD.
func (t *State) FinishRebase(ctx context.Context, r *Rebase) error {
	if r.Empty() {
		return nil
	}
	t.writing.Lock()
	defer t.writing.Unlock()
	begun := t.Base() == r.Onto
	head, err := t.dir.LockHead()
	if err != nil && begun {
		return errors.New(err.Error()) // It is too late to refuse.
	} else if err != nil {
		return err
	}
	defer head.Unlock()
	if head.Commit != r.OldHead && head.Commit != r.Head {
		return gitdir.ErrHeadMoved
	}
	since := stage.EarliestStamp(time.Now())
	if !begun {
		if err := t.changeBase(r); err != nil {
			return err
		}
	}
	if head.Commit != r.Head {
		if err := t.checkOutRebased(ctx, r, head, since); err != nil {
			return err
		}
	}
	// Branches that are out of date would mislead, but lose nothing.
	if err := t.refreshRefs(ctx, head.Ref); err != nil {
		t.log.Warn("cannot update the session's copy of the refs", "session", t.name, "error", err)
	}
	return nil
}

func (t *State) changeBase(r *Rebase) error {
	if err := durable.Step("rebase.update-files"); err != nil {
		return err
	}
	if err := t.repo.Retain(); err != nil {
		return err
	}
	if err := t.apply(&r.Update); err != nil {
		return err
	}
	if err := durable.Step("rebase.record"); err != nil {
		return err
	}
	return t.updateRecord(func(rec *record) { rec.Base, rec.Conflicts = r.Onto, slices.Clone(r.Open) })
}

func (t *State) checkOutRebased(ctx context.Context, r *Rebase, head *gitdir.HeadLock, since time.Time) error {
	unstaged, err := stage.Compare(t.repo, r.Staged, r.Update.Tree)
	if err != nil {
		return err
	}
	seen := observed{t.statUpdated(&r.Update), since}
	except := make([]string, len(unstaged))
	for i, change := range unstaged {
		except[i] = change.Path
		delete(seen.stats, change.Path)
	}
	if err := durable.Step("rebase.write-index"); err != nil {
		return err
	}
	if err := errors.Join(t.dir.CopyShallow(t.repo.CommonDir()), t.resetIndex(ctx, r.Staged, seen, except)); err != nil {
		return err
	}
	if err := durable.Step("rebase.move-head"); err != nil {
		return err
	}
	return head.Move(r.Head, "vibe rebase: onto "+r.Onto.String())
}
