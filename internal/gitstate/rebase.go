package gitstate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"vibefs/internal/advice"
	"vibefs/internal/durable"
	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/merge"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/refusal"
)

// RebasePlan is the plan of a rebase.
type RebasePlan struct {
	// From is the session's base now, and Onto is what it will be.
	From gitodb.OID `json:"from"`
	Onto gitodb.OID `json:"onto"`
	// OldHead is the session's HEAD now, and Head is what it will be.
	OldHead gitodb.OID `json:"old_head"`
	Head    gitodb.OID `json:"head"`
	// Staged is the tree that the index will have.
	Staged gitodb.OID `json:"staged"`
	// IntentToAdd are its empty files that stand for a `git add -N`.
	IntentToAdd []rawPath `json:"intent_to_add,omitempty"`
	Update      update    `json:"update"`
	// Submodules are those whose Git directories follow their gitlinks.
	Submodules []submoduleUpdate `json:"submodules,omitempty"`
	// Reason is set for the checkouts of a merge, which may keep the base. It is the message in the reflog.
	Reason string `json:"reason,omitempty"`
	Precondition
	// Commits counts those that are replayed, and Files those that change.
	Commits  int              `json:"commits"`
	Files    int              `json:"files"`
	Open     []storedConflict `json:"conflicts"`
	Warnings []string         `json:"-"`
}

// Empty reports whether there is nothing to do.
func (r *RebasePlan) Empty() bool { return r.From == r.Onto && r.Reason == "" }

// onlyRestages reports whether the index must be replaced although HEAD stays.
func (r *RebasePlan) onlyRestages() bool { return r.Reason != "" && r.Head == r.OldHead }

// Conflicts returns what the rebase leaves for the user to resolve.
func (r *RebasePlan) Conflicts() []Conflict { return fromStored(r.Open) }

func (s *State) scratch() string { return filepath.Join(s.meta, "scratch") }

// PlanRebase merges the session's commits and files with a new base.
func (s *State) PlanRebase(ctx context.Context, onto gitodb.OID) (*RebasePlan, error) {
	r := &RebasePlan{From: s.Base(), Onto: onto}
	if r.Empty() {
		return r, nil
	}
	var err error
	if r.Precondition, err = s.newPrecondition(); err != nil {
		return nil, err
	}
	w, err := s.stageAll(ctx, gitodb.Store)
	if err != nil {
		return nil, err
	}
	if err := s.checkRebase(w); err != nil {
		return nil, err
	}
	merged, err := s.mergeOnto(ctx, r, w)
	if err != nil {
		return nil, err
	}
	r.OldHead, r.Head, r.Commits = w.head, merged.Head, merged.Commits
	if err := s.planFiles(r, w, merged); err != nil {
		return nil, err
	}
	if err := s.planIndex(ctx, r, w); err != nil {
		return nil, err
	}
	// The session's files may refer only to objects that its own git gc cannot delete.
	return r, errors.Join(s.repo.CopyToRepository(ctx, r.Head, r.Staged, merged.Tree, merged.Theirs), s.copyRefs(ctx))
}

func (s *State) checkRebase(w *workingTree) error {
	if w.head.IsZero() {
		return refusal.Errorf("the session is on a branch with no commit; commit or promote first")
	}
	if err := s.refuseInProgress(w); err != nil {
		return err
	}
	if len(w.AssumedUnchanged) > 0 {
		return refusal.Errorf("a rebase could overwrite %s, marked assume-unchanged or skip-worktree; clear the mark with `git update-index`", english.QuotedList(w.AssumedUnchanged))
	}
	return s.refuseConflicts(w)
}

func (s *State) mergeOnto(ctx context.Context, r *RebasePlan, w *workingTree) (merge.RebaseResult, error) {
	in := merge.RebaseInput{Head: w.head, Tree: w.Root, From: r.From, Onto: r.Onto}
	forward, err := s.contains(ctx, r.Onto, r.From)
	if err != nil {
		return merge.RebaseResult{}, err
	}
	var whole bool
	if !forward {
		if whole, err = s.baseHasBranchCommits(ctx, r.Onto); err != nil {
			return merge.RebaseResult{}, err
		} else if whole {
			in.From = gitodb.OID{}
		}
	}
	if forward || whole {
		if merged, err := s.contains(ctx, w.head, r.Onto); err != nil || merged {
			return merge.RebaseResult{Head: w.head, Tree: w.Root, Theirs: w.Root}, err
		}
	} else if in.From, err = s.divergedStart(ctx, r.From); err != nil {
		return merge.RebaseResult{}, err
	} else if !in.From.IsZero() {
		left, err := s.countCommits(ctx, r.From.String(), "^"+r.Onto.String())
		if err != nil {
			return merge.RebaseResult{}, err
		}
		r.Warnings = append(r.Warnings, fmt.Sprintf("the new base lacks %s of the old one; `%s` goes back",
			english.Count(left, "commit"), advice.Command("rebase --onto "+short(r.From), s.name)))
	}
	return s.replay(ctx, in)
}

func (s *State) replay(ctx context.Context, in merge.RebaseInput) (merge.RebaseResult, error) {
	scratch, err := s.newScratchRepo(ctx, in.Onto)
	if err != nil {
		return merge.RebaseResult{}, err
	}
	defer scratch.Close()
	return scratch.Rebase(ctx, in)
}

func (s *State) newScratchRepo(ctx context.Context, head gitodb.OID) (*merge.ScratchRepo, error) {
	main, err := mainRepoOf(ctx, s.repo)
	if err != nil {
		return nil, err
	}
	return merge.NewScratchRepo(s.scratch(), s.repo, main, head)
}

// divergedStart returns the commit above which the session's work starts, for a new
// base that does not descend from the old. If the old base is or was on a branch of
// the user's, that is the old base, and its commits are not replayed. Otherwise they
// are promoted work that may exist nowhere else, and it returns zero to replay them.
func (s *State) divergedStart(ctx context.Context, base gitodb.OID) (gitodb.OID, error) {
	own := s.Branch().Name // It has the base only until the next promote.
	unreachable, err := s.countCommits(ctx, "--ignore-missing", "--max-count=1", base.String(), "--not", "HEAD", "--tags",
		"--exclude=vibes/*", "--exclude="+own, "--branches", "--exclude=*/vibes/*", "--exclude=*/"+own, "--remotes")
	if err != nil {
		return gitodb.OID{}, err
	}
	if unreachable > 0 {
		visited, _ := s.repo.Git(ctx, "rev-list", "--walk-reflogs", "HEAD", "--").Text() // There may be no reflog.
		if !strings.Contains(visited, base.String()) {
			return gitodb.OID{}, nil
		}
	}
	return base, nil
}

// FinishRebase changes the session's files, and then its base, index and HEAD.
func (s *State) FinishRebase(ctx context.Context, r *RebasePlan) error {
	if r.Empty() {
		return nil
	}
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	head, err := s.dir.LockHead()
	begun := s.Base() == r.Onto
	if r.From == r.Onto { // Then only HEAD can tell, and until it has moved every step is repeated.
		begun = err == nil && head.Commit == r.Head && r.Head != r.OldHead
	}
	filesDone := begun || len(r.Update.Edits) > 0 && s.applied(&r.Update)
	if err != nil && filesDone {
		return errors.New(err.Error()) // It is too late to refuse.
	} else if err != nil {
		return err
	}
	defer head.Unlock()
	switch {
	case head.Commit == r.Head && (begun || r.Head == r.OldHead) && !r.onlyRestages():
	case head.Commit != r.OldHead:
		err = gitdir.ErrHeadMoved
	default:
		err = s.checkPrecondition(&r.Precondition, r.OldHead, r.Staged)
	}
	submodules, submodulesErr := s.lockSubmodules(r.Submodules)
	defer submodules.unlock()
	if err = cmp.Or(err, submodulesErr); refusal.Is(err) && filesDone {
		return s.giveUpRebase(ctx, r, head.Commit)
	} else if err != nil {
		return err
	}
	since := stage.EarliestMtime(time.Now())
	if !begun {
		if err := s.changeBase(r); err != nil {
			return err
		}
	}
	if err := s.updateSubmodules(ctx, submodules, &r.Update, since); err != nil {
		return err
	}
	if head.Commit != r.Head || r.onlyRestages() {
		if err := s.checkOutRebased(ctx, r, head, since); err != nil {
			return err
		}
	}
	// Stale copies of branches lose no work, so this does not fail the rebase.
	if err := s.refreshRefs(ctx); err != nil {
		s.log.Warn("cannot update the session's copy of the refs", "session", s.name, "error", err)
	}
	return nil
}

// giveUpRebase ends a rebase that Git overtook after it had changed the files. Those
// stay, since they may have been worked in. The base goes with HEAD, so that another
// rebase finds what is left to do.
func (s *State) giveUpRebase(ctx context.Context, r *RebasePlan, head gitodb.OID) (err error) {
	var arrived bool
	if !head.IsZero() {
		if arrived, err = s.contains(ctx, head, r.Onto); err != nil {
			return err
		}
	}
	err = durable.Do("rebase.give-up", func() error {
		return s.updateRecord(func(rec *record) {
			if rec.Base != r.Onto {
				rec.Conflicts = slices.Clone(r.Open)
			}
			if rec.Base = r.From; arrived {
				rec.Base = r.Onto
			}
		})
	})
	if err != nil || arrived {
		return err
	}
	return refusal.Errorf("it had merged the new base into the files, but Git has been used in the session since, so its HEAD and index stay as they are; "+
		"`%s` does the rest", advice.Command("rebase --onto "+short(r.Onto), s.name))
}

func (s *State) changeBase(r *RebasePlan) error {
	if err := durable.Step("rebase.update-files"); err != nil {
		return err
	}
	if err := s.repo.UpdatePool(); err != nil {
		return err
	}
	if err := s.apply(&r.Update); err != nil {
		return err
	}
	if err := durable.Step("rebase.record"); err != nil {
		return err
	}
	return s.updateRecord(func(rec *record) { rec.Base, rec.Conflicts = r.Onto, slices.Clone(r.Open) })
}

func (s *State) checkOutRebased(ctx context.Context, r *RebasePlan, head *gitdir.HeadLock, since time.Time) error {
	unstaged, err := stage.Compare(s.repo, r.Staged, r.Update.Tree)
	if err != nil {
		return err
	}
	seen := fileStats{s.statUpdated(&r.Update), since}
	except := make([]string, len(unstaged))
	for i, change := range unstaged {
		except[i] = change.Path
		delete(seen.stats, change.Path)
	}
	if err := durable.Step("rebase.write-index"); err != nil {
		return err
	}
	if err := errors.Join(s.dir.CopyShallow(s.repo.CommonDir()), s.resetIndex(ctx, r.Staged, seen, except)); err != nil {
		return err
	}
	if err := s.markIntentToAdd(ctx, r.IntentToAdd, except); err != nil || r.onlyRestages() {
		return err
	}
	if err := durable.Step("rebase.move-head"); err != nil {
		return err
	}
	return head.Move(r.Head, cmp.Or(r.Reason, "vibe rebase: onto "+r.Onto.String()))
}
