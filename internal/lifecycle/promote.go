package lifecycle

import (
	"context"

	"vibefs/internal/gitstate"
	"vibefs/internal/refusal"
)

// A promoting is the plan of a promote.
type promoting struct {
	Plan *gitstate.Promotion `json:"plan"`
	// Remote is where the commit is to be pushed, if anywhere.
	Remote string `json:"remote,omitempty"`

	// env is the caller's, for git push. It may hold secrets, and is never stored.
	env []string
}

// Promote commits a session's work to its ref and, if remote is not empty,
// pushes that. If only the push fails, it returns the promotion with the error.
func (m *Manager) Promote(ctx context.Context, id string, options gitstate.PromoteOptions, remote string) (*gitstate.Promotion, error) {
	op := &promoting{Remote: remote, env: options.Env}
	err := m.exclusive(ctx, id, func(s *Session) (err error) {
		if remote != "" {
			if err := s.Git.CheckRemote(ctx, remote); err != nil {
				return err
			}
		}
		if op.Plan, err = s.Git.PlanPromote(ctx, options); err != nil || op.Plan.Empty() && remote == "" {
			return err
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
	if !op.pushes() {
		return op.Plan, nil
	}
	return op.Plan, m.pusher.pushNow(ctx, id, remote)
}

func (p *promoting) pushes() bool { return p.Remote != "" && !p.Plan.Commit.IsZero() }

func (*promoting) kind() string { return "promote" }

func (p *promoting) finish(ctx context.Context, m *Manager, id string) error {
	s, err := m.Get(ctx, id)
	if err != nil {
		return err
	}
	if err := s.Git.FinishPromote(ctx, p.Plan); err != nil || !p.pushes() {
		return abandonIfRefused(err)
	}
	return m.pusher.enqueue(id, Push{Remote: p.Remote, Commit: p.Plan.Commit, env: p.env})
}

// abandonIfRefused follows package gitstate's rule that a plan whose finish is
// refused is void.
func abandonIfRefused(err error) error {
	if refusal.Is(err) {
		return abandoned{err}
	}
	return err
}

func (m *Manager) sendPush(ctx context.Context, id string, push Push) error {
	s, err := m.Get(ctx, id)
	if err != nil {
		return err
	}
	return s.Git.Push(ctx, push.Remote, push.Commit, push.env)
}
