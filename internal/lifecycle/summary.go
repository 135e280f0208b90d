package lifecycle

import (
	"context"
	"fmt"
	"strconv"
	"sync"

	"vibefs/internal/advice"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitodb"
)

// A Summary is a session at a glance.
type Summary struct {
	// Behind counts the commits of the repository's HEAD that the base lacks.
	Behind int
	// Changes counts the files that promote would commit.
	Changes int
	// DiskBytes is the space that closing the session would free at once.
	DiskBytes int64
	Warnings  []string
}

// Summarizer returns a function that sums up one session, and may be called in
// parallel. Sessions on one base share a question to Git, so use a new one for
// each listing. The caller holds the session's shared lock.
func (m *Manager) Summarizer(ctx context.Context) func(id string) (Summary, error) {
	cache := m.newResultCache(ctx)
	var mu sync.Mutex
	behind := map[gitodb.OID]func() int{}
	return func(id string) (Summary, error) {
		record, err := m.Record(id)
		if err != nil {
			return Summary{}, err
		}
		summary, err := m.summarize(ctx, cache, id)
		if err != nil {
			return summary, err
		}
		mu.Lock()
		if behind[record.Base] == nil {
			behind[record.Base] = sync.OnceValue(func() int { return m.commitsAfter(ctx, record.Base) })
		}
		count := behind[record.Base]
		mu.Unlock()
		summary.Behind = count()
		return summary, nil
	}
}

func (m *Manager) summarize(ctx context.Context, cache resultCache, id string) (summary Summary, err error) {
	summary.Changes, err = cachedResult(ctx, cache, id, "changes", func(s *Session) (int, error) {
		summary.Warnings = m.Loose(s).Warnings() // The answer for a session that has any is never cached.
		status, err := s.Git.Status(ctx)
		return len(status.Changes), err
	})
	summary.DiskBytes = fsutil.DiskUsage(m.layout.Files(id), m.layout.Meta(id), m.layout.GitDir(id), m.layout.Artifacts(id))
	for _, failure := range m.Unfinished(id) {
		summary.Warnings = append(summary.Warnings, fmt.Sprintf("its %s is unfinished; see `%s`", failure.Kind, advice.Command("status", id)))
	}
	for _, push := range m.Pushes(id) {
		if push.LastError != "" {
			summary.Warnings = append(summary.Warnings, fmt.Sprintf("the push to %s has failed; see `%s`", push.Remote, advice.Command("status", id)))
		}
	}
	return summary, err
}

// commitsAfter is 0 where Git cannot tell, as when HEAD is an unborn branch.
func (m *Manager) commitsAfter(ctx context.Context, base gitodb.OID) int {
	text, _ := m.repo.Git(ctx, "rev-list", "--count", base.String()+"..HEAD", "--").Text()
	count, _ := strconv.Atoi(text)
	return count
}
