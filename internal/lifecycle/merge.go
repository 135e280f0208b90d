package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"time"

	"vibefs/internal/advice"
	"vibefs/internal/durable"
	"vibefs/internal/english"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/lifecycle/refs"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/refusal"
)

// A merge is not a single operation, since the check and the fast-forward in its middle are the
// client's. Before and after those, it changes the session as a rebase does.

const afterCheckStem = "after-check"

// BeginMerge gives a session the commit that the branch options.Into can be fast-forwarded to,
// unless the plan has conflicts. It sets the options' Onto.
func (m *Manager) BeginMerge(ctx context.Context, id string, options gitstate.MergeOptions) (plan *gitstate.MergePlan, err error) {
	settled := m.settlingNotices(id)
	err = m.operate(ctx, id, func(s *Session) (err error) {
		if options.Onto, err = refs.ResolveBase(ctx, m.repo, "", options.Into); err != nil {
			return err
		}
		if err := m.settleInterruptedMerge(ctx, s); err != nil {
			return err
		}
		if plan, err = s.Git.PlanMerge(ctx, options); err != nil || len(plan.Conflicts) > 0 {
			return err
		}
		if err := m.checkCommit(ctx, s, plan.Commit, options.Onto); err != nil {
			return err
		}
		if err := s.Git.BeginMerge(plan); err != nil {
			return err
		}
		return m.checkOut(ctx, s, &plan.Checkout)
	})
	if err == nil {
		plan.Warnings = append(settled(), plan.Warnings...)
	}
	return plan, err
}

// settleInterruptedMerge goes back from a merge whose client was killed, unless work has gone on from there.
func (m *Manager) settleInterruptedMerge(ctx context.Context, s *Session) error {
	p, err := s.Git.PlanAbort(ctx)
	if err != nil || p == nil {
		return err
	}
	if p.Checkout != nil && len(p.Written) == 0 && !p.Committed {
		if err := m.checkOut(ctx, s, p.Checkout); err != nil {
			return err
		}
	}
	return s.Git.EndMerge()
}

// ConfirmMerge is [gitstate.State.ConfirmMerge].
func (m *Manager) ConfirmMerge(ctx context.Context, id, checked string) (warnings []string, err error) {
	commit, err := gitodb.ParseOID(checked)
	if err != nil {
		return nil, refusal.Usagef("%w", err)
	}
	err = m.operate(ctx, id, func(s *Session) (err error) {
		warnings, err = s.Git.ConfirmMerge(ctx, commit)
		return err
	})
	return warnings, err
}

// EndMerge is for a merge whose commit the branch has. It promotes the session, so that its refs
// name that commit, unless the paths in edited would be committed too.
func (m *Manager) EndMerge(ctx context.Context, id string) (edited, warnings []string, err error) {
	err = m.operate(ctx, id, func(s *Session) (err error) {
		if err = s.Git.EndMerge(); err == nil {
			edited, err = s.Git.Edited(ctx)
		}
		return err
	})
	if err != nil || len(edited) > 0 {
		return edited, nil, err
	}
	if _, err := m.Promote(ctx, id, gitstate.PromoteOptions{}, ""); refusal.Is(err) {
		return nil, []string{fmt.Sprintf("the refs of %s stay where they were: %v", id, err)}, nil
	} else if err != nil {
		return nil, nil, err
	}
	return nil, nil, nil
}

// AbortMerge puts a session back as it was before BeginMerge, and reports whether a merge had begun.
func (m *Manager) AbortMerge(ctx context.Context, id string) (begun bool, warnings []string, err error) {
	defer m.store.Hold()()
	settled := m.settlingNotices(id)
	err = m.operate(ctx, id, func(s *Session) error {
		p, err := s.Git.PlanAbort(ctx)
		if err != nil || p == nil {
			return err
		}
		if begun = true; p.Obstacle != "" {
			return errors.Join(refusal.Errorf("%s stays as it is, since %s", id, p.Obstacle), s.Git.EndMerge())
		}
		if p.Checkout != nil {
			if warnings, err = m.putBack(ctx, s, p); err != nil {
				return err
			}
		}
		return s.Git.EndMerge()
	})
	return begun, append(settled(), warnings...), err
}

// putBack first saves what was written during the merge: files that the check left
// cannot be told from someone's work.
func (m *Manager) putBack(ctx context.Context, s *Session, p *gitstate.AbortPlan) (warnings []string, err error) {
	if len(p.Written) > 0 || p.Committed {
		saved := snapshot.Snapshot{Name: s.snapshots.FreeName(afterCheckStem), Created: time.Now(), ReplacedBy: "merge"}
		if saved.State, err = s.capture(ctx); err == nil {
			err = s.snapshots.Write(m.store, saved)
		}
		if err != nil {
			return nil, fmt.Errorf("cannot save what was written during the check: %w", err)
		}
		what := "the commits that were made"
		if len(p.Written) > 0 {
			what = "what was written to " + english.QuotedList(p.Written)
		}
		warnings = append(warnings, fmt.Sprintf("the snapshot %s of %s has %s during the check; `%s` brings that back",
			saved.Name, s.ID, what, advice.Command("restore", s.ID, saved.Name)))
	}
	return append(warnings, p.Checkout.Warnings...), m.checkOut(ctx, s, p.Checkout)
}

// MergedInto lists the sessions that a listing would call merged if HEAD were at a commit. It warns
// of those that cannot be examined.
func (m *Manager) MergedInto(ctx context.Context, commit gitodb.OID) (ids, warnings []string) {
	z := m.Summarizer(ctx)
	z.target.Commit, z.SkipSize = commit, true
	for _, record := range m.Records() {
		unlock := m.LockShared(record.ID)
		summary, err := z.Summarize(ctx, record.ID)
		if unlock(); err == nil && summary.Progress(summary.Standing) == gitstate.Merged {
			ids = append(ids, record.ID)
		} else if err != nil && !errors.Is(err, ErrNoSession) {
			warnings = append(warnings, fmt.Sprintf("cannot tell whether %s is merged: %v", record.ID, err))
		}
	}
	return ids, warnings
}

// DeleteMergedRefs deletes a session's ref, and the branch that VibeFS made for it, if other branches
// have their work. It comes just before [Manager.Remove], so that after a crash the session is there
// to be closed again. It never deletes the branch into.
func (m *Manager) DeleteMergedRefs(ctx context.Context, id, into string) (warnings []string) {
	record, err := m.Record(id)
	if err == nil && record.Branch.Made && record.Branch.Name != into {
		err = durable.Do("close.delete-merged-branch", func() error {
			tip, err := record.Branch.Tip(ctx, m.repo)
			if err != nil || tip.IsZero() {
				return err
			}
			kept, err := record.Branch.DeleteIfMerged(ctx, m.repo, tip)
			if kept != "" {
				warnings = append(warnings, fmt.Sprintf("the branch %s stays, since %s", record.Branch.Name, kept))
			}
			return err
		})
	}
	if err == nil {
		err = durable.Do("close.delete-ref", func() error {
			kept, err := refs.DeleteIfMerged(ctx, m.repo, id)
			if kept {
				warnings = append(warnings, fmt.Sprintf("refs/vibes/%s stays, since it has commits that no branch has", id))
			}
			return err
		})
	}
	if err != nil {
		warnings = append(warnings, fmt.Sprintf("cannot delete the refs of %s: %v", id, err))
	}
	return warnings
}
