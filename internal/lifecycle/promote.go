package lifecycle

import (
	"context"
	"time"

	"vibefs/internal/gitstate"
	"vibefs/internal/lifecycle/queue"
)

// A promoteOp is the plan of a promote.
type promoteOp struct {
	Plan *gitstate.PromotePlan `json:"plan"`
	// Remote is where the commit is to be pushed, if anywhere.
	Remote string `json:"remote,omitempty"`

	// env is the caller's, for git push. It may hold secrets, and is never stored.
	env []string
	// resumed is set for a plan that was read from the queue.
	resumed bool
}

// Promote commits a session's work to its ref and, if remote is not empty,
// pushes that. If only the push fails, it returns the promotion with the error.
func (m *Manager) Promote(ctx context.Context, id string, options gitstate.PromoteOptions, remote string) (*gitstate.PromotePlan, error) {
	op := &promoteOp{Remote: remote, env: options.Env}
	settled := m.settlingNotices(id)
	err := m.operate(ctx, id, func(s *Session) (err error) {
		if remote != "" {
			if err := s.Git.CheckRemote(ctx, remote); err != nil {
				return err
			}
		}
		s.Git.FollowRefs() // What the repository has deleted must not be published again.
		options.BranchOwner = m.BranchOwner
		if op.Plan, err = s.Git.PlanPromote(ctx, options); err != nil || op.Plan.Empty() && remote == "" {
			return err
		}
		if !options.Force {
			if err := m.checkCommit(ctx, s, op.Plan.Commit, s.Git.Base()); err != nil {
				return err
			}
		}
		if name := op.Plan.Renamed.Name; name != "" {
			release, err := m.claimBranch(id, name)
			if err != nil {
				return err
			}
			defer release()
		}
		// Otherwise a power loss could leave the files older than the new HEAD,
		// and the next promote would undo this one.
		if err := s.Files.SyncAll(); err != nil {
			return err
		}
		return m.perform(ctx, id, op)
	})
	if err != nil {
		return nil, err
	}
	if op.Plan.Warnings = append(settled(), op.Plan.Warnings...); !op.pushes() {
		return op.Plan, nil
	}
	return op.Plan, m.pushes.PushNow(ctx, id, remote)
}

func (op *promoteOp) pushes() bool {
	_, commit := op.Plan.ToPush()
	return op.Remote != "" && !commit.IsZero()
}

func (*promoteOp) kind() string { return "promote" }

func (op *promoteOp) resume(queued time.Time) {
	if op.resumed = true; op.Plan != nil {
		op.Plan.Queued = queued
	}
}

func (op *promoteOp) finish(ctx context.Context, m *Manager, id string) error {
	s, err := m.Get(ctx, id)
	if err != nil {
		return err
	}
	if err := s.Git.FinishPromote(ctx, op.Plan); err != nil {
		return abandonIfRefused(err)
	}
	if err := m.renameBranch(ctx, s, op.Plan.Renamed); err != nil {
		return err
	}
	if op.resumed {
		for _, warning := range op.Plan.Unstaged {
			m.notices.Addf("%s: %s", id, warning)
		}
	}
	if !op.pushes() {
		return nil
	}
	_, commit := op.Plan.ToPush()
	return m.pushes.Add(id, queue.Push{Remote: op.Remote, Branch: op.Plan.Branch, Commit: commit, Env: op.env})
}

func (m *Manager) sendPush(ctx context.Context, id string, push queue.Push) error {
	s, err := m.Get(ctx, id)
	if err != nil {
		return err
	}
	return s.Git.Push(ctx, push.Remote, push.Branch, push.Commit, push.Env)
}

// Pushes returns a session's pushes that have not succeeded, by remote.
func (m *Manager) Pushes(id string) []queue.Push { return m.pushes.Pending(id) }

// Busy reports whether a push is waiting to be tried again.
func (m *Manager) Busy() bool { return m.pushes.Busy() }
