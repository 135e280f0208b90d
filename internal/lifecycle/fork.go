package lifecycle

import (
	"context"
	"fmt"

	"vibefs/internal/durable"
	"vibefs/internal/gitstate"
	"vibefs/internal/session"
)

// ForkOptions say what Fork makes.
type ForkOptions struct {
	From, ID string
	// Snapshot names the state of From to start with; empty is its present one.
	Snapshot string
	Exported bool
	Mount    Mount
}

// Fork makes an independent session with the state of another. The two share
// their files' content through the store. Snapshots are not inherited.
func (m *Manager) Fork(ctx context.Context, options ForkOptions) (*Session, error) {
	parent, err := m.Record(options.From)
	if err == nil {
		err = m.checkForkID(ctx, options.ID)
	}
	if err != nil {
		return nil, err
	}
	defer m.store.Hold()()
	state, err := m.stateToFork(ctx, options.From, options.Snapshot)
	if err != nil {
		return nil, err
	}
	return m.create(ctx, blueprint{
		kind:   "fork",
		record: Record{ID: options.ID, Base: state.Base, Umask: parent.Umask, Exported: options.Exported, Mount: options.Mount, Source: m.sourceOf(state)},
		files:  session.Seed{Snapshot: state.Files},
		git: func(c gitstate.Config) (*gitstate.State, error) {
			if err := durable.Step("fork.restore-git"); err != nil {
				return nil, err
			}
			return gitstate.Fork(ctx, c, m.store, state.Git)
		},
		fill: func(s *Session) error { return m.inheritArtifacts(s, options.From, state.Artifacts) },
	})
}

func (m *Manager) checkForkID(ctx context.Context, id string) error {
	if err := m.checkVacant(id); err != nil {
		return err
	}
	left, err := m.promotedCommit(ctx, id)
	if err == nil && !left.IsZero() {
		return refLeft(id)
	}
	return err
}

// stateToFork returns a state whose objects are durable.
func (m *Manager) stateToFork(ctx context.Context, id, name string) (state State, err error) {
	if name != "" {
		snapshot, err := m.findSnapshot(id, name)
		return snapshot.State, err
	}
	err = m.exclusive(ctx, id, func(s *Session) error {
		if state, err = m.capture(ctx, s); err != nil {
			return fmt.Errorf("cannot save the state of %s: %w", id, err)
		}
		m.offloadBulk(ctx, s, state)
		return m.store.Sync()
	})
	return state, err
}
