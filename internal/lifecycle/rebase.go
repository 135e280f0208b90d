package lifecycle

import (
	"context"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/gitstate"
	"vibefs/internal/lifecycle/refs"
)

// A rebaseOp is the plan of a rebase.
type rebaseOp struct {
	Plan gitstate.RebasePlan `json:"plan"`
}

// Rebase moves a session to the revision onto, or to HEAD if that is empty.
// gitDir is that of the checkout whose HEAD is meant, as in [SpawnOptions].
func (m *Manager) Rebase(ctx context.Context, id, onto, gitDir string) (plan *gitstate.RebasePlan, err error) {
	settled := m.settlingNotices(id)
	err = m.operate(ctx, id, func(s *Session) error {
		if err := m.checkOnto(ctx, s, onto); err != nil {
			return err
		}
		base, err := refs.ResolveBase(ctx, m.repo, gitDir, onto)
		if err != nil {
			return err
		}
		if plan, err = s.Git.PlanRebase(ctx, base); err != nil || plan.Empty() {
			return err
		}
		return m.checkOut(ctx, s, plan)
	})
	if err == nil {
		plan.Warnings = append(settled(), plan.Warnings...)
	}
	return plan, err
}

// checkOut carries a plan out. Call it inside operate.
func (m *Manager) checkOut(ctx context.Context, s *Session, plan *gitstate.RebasePlan) error {
	if err := m.checkReadOnly(ctx, s, "rebase", func() ([]string, error) { return plan.ChangedPaths(), nil }); err != nil {
		return err
	}
	// The plan may be finished after a power loss, and must find the files that it was made for.
	if err := s.Files.SyncAll(); err != nil {
		return err
	}
	return m.perform(ctx, s.ID, &rebaseOp{*plan})
}

func (*rebaseOp) kind() string { return "rebase" }

func (op *rebaseOp) resume(queued time.Time) { op.Plan.Queued = queued }

func (op *rebaseOp) finish(ctx context.Context, m *Manager, id string) error {
	s, err := m.Get(ctx, id)
	if err != nil {
		return err
	}
	err = s.Git.FinishRebase(ctx, &op.Plan)
	// Even a rebase that is refused half way may have moved the base.
	if err := durable.Do("rebase.write-record", func() error {
		return m.Update(id, func(record *Record) { record.Base = s.Git.Base() })
	}); err != nil {
		return err
	}
	return abandonIfRefused(err)
}
