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
func (w *Manager) Fork(ctx context.Context, options ForkOptions) (*Session, error) {
	parent, err := w.Record(options.From)
	if err == nil {
		err = w.checkForkID(ctx, options.ID)
	}
	if err != nil {
		return nil, err
	}
	defer w.store.Hold()()
	state, err := w.stateToFork(ctx, options.From, options.Snapshot)
	if err != nil {
		return nil, err
	}
	return w.create(ctx, blueprint{
		kind:   "fork",
		record: Record{ID: options.ID, Base: state.Base, Umask: parent.Umask, Exported: options.Exported, Mount: options.Mount, Source: w.sourceOf(state)},
		files:  session.Seed{Snapshot: state.Files},
		git: func(c gitstate.Config) (*gitstate.State, error) {
			if err := durable.Step("fork.restore-git"); err != nil {
				return nil, err
			}
			return gitstate.Fork(ctx, c, w.store, state.Git)
		},
		fill: func(s *Session) error { return w.inheritArtifacts(s, options.From, state.Artifacts) },
	})
}

func (w *Manager) checkForkID(ctx context.Context, id string) error {
	if err := w.checkVacant(id); err != nil {
		return err
	}
	left, err := w.promotedCommit(ctx, id)
	if err == nil && !left.IsZero() {
		return refLeft(id)
	}
	return err
}

// stateToFork returns a state whose objects are durable.
func (w *Manager) stateToFork(ctx context.Context, id, name string) (state State, err error) {
	if name != "" {
		snapshot, err := w.findSnapshot(id, name)
		return snapshot.State, err
	}
	err = w.exclusive(ctx, id, func(s *Session) error {
		if state, err = w.capture(ctx, s); err != nil {
			return fmt.Errorf("cannot save the state of %s: %w", id, err)
		}
		w.offloadBulk(ctx, s, state)
		return w.store.Sync()
	})
	return state, err
}
