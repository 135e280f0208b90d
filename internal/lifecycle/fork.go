package lifecycle

import (
	"context"
	"fmt"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/gitstate/branch"
	"vibefs/internal/lifecycle/refs"
	"vibefs/internal/lifecycle/relocate"
	"vibefs/internal/lifecycle/salvage"
	"vibefs/internal/lifecycle/snapshot"
	"vibefs/internal/session"
)

// ForkOptions say what Fork makes.
type ForkOptions struct {
	From, ID string
	// Snapshot names the state of From to start with; empty is its present one.
	Snapshot string
	// CanCover, if set, reports whether views can be had. ForView leaves out the warnings that they make untrue.
	CanCover func() bool
	ForView  bool
	// Branch, if set, is the new session's. Without one, it does not stay on that of From.
	Branch   string
	Exported bool
	Mount    Mount
	// Sandbox is added to that of From.
	Sandbox *Sandbox
}

// Fork makes an independent session with the state of another. The two share
// their files' content through the store. Snapshots are not inherited.
func (m *Manager) Fork(ctx context.Context, options ForkOptions) (forked Spawned, err error) {
	parent, err := m.Record(options.From)
	if err == nil {
		err = m.table.checkUnused(options.ID)
	}
	if err == nil {
		err = checkNoRefLeft(ctx, m.repo, options.ID)
	}
	if err != nil {
		return forked, err
	}
	var found branch.Found
	if options.Branch != "" {
		var release func()
		if found, release, err = m.findBranch(ctx, options.ID, options.Branch); err != nil {
			return forked, err
		}
		defer release()
	}
	defer m.store.Hold()()
	state, err := m.stateToFork(ctx, options.From, options.Snapshot)
	if err != nil {
		return forked, err
	}
	// From may have been confined since, and then the state can hold what was written in its sandbox.
	if parent, err = m.Record(options.From); err != nil {
		return forked, err
	}
	sandbox, err := parent.Sandbox.with(options.Sandbox)
	if err != nil {
		return forked, err
	}
	from := m.knownPlace(state.Place, parent)
	record := Record{
		ID: options.ID, Base: state.Base, Umask: parent.Umask, Exported: options.Exported, Mount: options.Mount,
		Branch: branchAt(options.Branch, found, state.Base),
		Source: salvage.SourceOf(m.store, state), WorktreeConfig: parent.WorktreeConfig, LinkedWorkTree: parent.LinkedWorkTree, Sandbox: sandbox,
		InPlace: parent.InPlace, Parent: parent.ID, Ancestors: m.ancestorsOfFork(parent, from.MountPoint),
	}
	forked.Session, err = m.create(ctx, sessionSpec{
		kind:   "fork",
		record: record,
		files:  session.Seed{Snapshot: state.Files},
		git: func(c gitstate.Config) (*gitstate.State, error) {
			if err := durable.Step("fork.restore-git"); err != nil {
				return nil, err
			}
			return gitstate.Fork(ctx, c, m.store, state.Git, parent.Branch)
		},
		fill: func(s *Session) (err error) {
			if s.Git.Branch().Made { // Since a git gc, only the pool may have the branch's start.
				if err := s.repo.CopyToRepository(ctx, state.Base); err != nil {
					return err
				}
			}
			record.Place = s.place
			covers := relocate.Covers{Paths: m.Covers(record), Available: options.CanCover, Certain: options.ForView}
			forked.Warnings, err = s.inherit(state, relocate.Move{From: from, To: s.place, Files: s.Files, Covers: covers})
			return err
		},
	})
	return forked, err
}

func checkNoRefLeft(ctx context.Context, repo *gitodb.Repo, id string) error {
	left, err := refs.Promoted(ctx, repo, id)
	if err == nil && !left.IsZero() {
		return refLeft(id)
	}
	return err
}

// stateToFork returns a state whose objects are durable.
func (m *Manager) stateToFork(ctx context.Context, id, name string) (state snapshot.State, err error) {
	if name != "" {
		saved, err := m.findSnapshot(id, name)
		return saved.State, err
	}
	err = m.operate(ctx, id, func(s *Session) error {
		if state, err = s.capture(ctx); err != nil {
			return fmt.Errorf("cannot save the state of %s: %w", id, err)
		}
		m.moveBulkToStore(ctx, s, state)
		return m.store.Sync()
	})
	return state, err
}
