package lifecycle

import (
	"context"
	"errors"

	"vibefs/internal/gitstate"
	"vibefs/internal/session"
)

// SpawnOptions describe a new session.
type SpawnOptions struct {
	// ID is made up if it is empty.
	ID string
	// From is a revision; HEAD if it is empty.
	From string
	// GitDir and WorkTree are those of the checkout that the user stands in.
	// They default to the main one's.
	GitDir, WorkTree string
	// Dirty carries that checkout's uncommitted changes.
	Dirty bool

	// The rest goes into the Record.
	Umask    uint32
	Exported bool
	Mount    Mount
}

// Spawned is a new session, and what its user should know about it.
type Spawned struct {
	*Session
	Warnings []string
}

// Spawn makes a session. Its cost does not depend on the size of the tree.
func (m *Manager) Spawn(ctx context.Context, options SpawnOptions) (Spawned, error) {
	if options.ID != "" {
		return m.spawn(ctx, options)
	}
	for attempt := 0; ; attempt++ {
		const mostAttempts = 32
		options.ID = madeUpID(attempt)
		spawned, err := m.spawn(ctx, options)
		if taken := errors.Is(err, errExists) || errors.Is(err, errRefLeft); !taken || attempt == mostAttempts {
			return spawned, err
		}
	}
}

func (m *Manager) spawn(ctx context.Context, options SpawnOptions) (spawned Spawned, err error) {
	if err := m.checkVacant(options.ID); err != nil {
		return spawned, err
	}
	base, err := m.chooseBase(ctx, options)
	if err != nil {
		return spawned, err
	}
	commit, err := m.repo.Commit(base)
	if err != nil {
		return spawned, err
	}
	spawned.Session, err = m.create(ctx, blueprint{
		kind:   "spawn",
		record: Record{ID: options.ID, Base: base, Umask: options.Umask, Exported: options.Exported, Mount: options.Mount},
		files:  session.Seed{Tree: commit.Tree, Umask: options.Umask},
		git:    func(c gitstate.Config) (*gitstate.State, error) { return gitstate.Create(ctx, c, base) },
		fill: func(s *Session) (err error) {
			spawned.Warnings, err = m.importCheckout(ctx, s, options)
			return err
		},
	})
	return spawned, err
}
