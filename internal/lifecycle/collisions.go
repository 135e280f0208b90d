package lifecycle

import (
	"context"
	"fmt"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
)

// Collisions tells what would happen if each session's work were merged with each
// other's, and with head unless that is zero. A session that cannot be read is left
// out, with a warning.
func (m *Manager) Collisions(ctx context.Context, head gitodb.OID) ([]gitstate.Collision, []string, error) {
	cache := m.newResultCache(ctx)
	collisions, warnings, err := m.collisions(ctx, cache, head)
	if err != nil && ctx.Err() == nil {
		// No ref names a cached commit, so `git gc` in its session may have pruned it.
		cache.refresh = true
		return m.collisions(ctx, cache, head)
	}
	return collisions, warnings, err
}

func (m *Manager) collisions(ctx context.Context, cache resultCache, head gitodb.OID) (_ []gitstate.Collision, warnings []string, _ error) {
	var sessions []gitstate.SessionWork
	for _, record := range m.Records() {
		defer m.LockShared(record.ID)()
		work, err := cachedResult(ctx, cache, record.ID, cache.walk(record.ID), "work", func(s *Session) (gitstate.Work, error) { return s.Git.Work(ctx) })
		if err != nil {
			warnings = append(warnings, fmt.Sprintf("session %s is left out: %v", record.ID, err))
		} else if !work.Commit.IsZero() {
			gitDir := m.layout.GitDir(record.ID)
			sessions = append(sessions, gitstate.SessionWork{
				Name: record.ID, GitDir: gitDir, Repo: m.repo.WithObjectDir(gitstate.ObjectsDir(gitDir)), Work: work,
			})
		}
	}
	collisions, err := gitstate.FindCollisions(ctx, sessions, head)
	return collisions, warnings, err
}
