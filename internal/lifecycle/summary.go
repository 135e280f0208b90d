package lifecycle

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"vibefs/internal/advice"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/gitstate/numstat"
	"vibefs/internal/lifecycle/refs"
	"vibefs/internal/metastore"
)

// A Summary is a session at a glance.
type Summary struct {
	gitstate.Outline
	// Standing is towards the repository's HEAD.
	gitstate.Standing
	// Active is when a file was last written or a commit made, or else when the session was.
	Active time.Time
	// DiskBytes is the space that closing the session would free at once. That of a large
	// ignored directory may be from the listing before.
	DiskBytes int64
	Warnings  []string
}

// A listingCache is what one listing of a session leaves in memory for the next.
type listingCache struct {
	sizes dirSizes

	mu       sync.Mutex // guards the fields below, and is held while a summary is made
	lines    numstat.Counter
	standing gitstate.Standing
	// standingOf is all that standing depends on.
	standingOf [4]gitodb.OID
}

// A Summarizer sums up the sessions of one listing, and is safe for concurrent use.
type Summarizer struct {
	m       *Manager
	results resultCache
	target  gitstate.Target
	// SkipSize leaves DiskBytes 0, and large ignored directories unread.
	SkipSize bool
}

// Summarizer reads the repository's HEAD and settings, so use a new one for each listing.
func (m *Manager) Summarizer(ctx context.Context) *Summarizer {
	return &Summarizer{m: m, results: m.newResultCache(ctx), target: gitstate.Target{Commit: refs.Head(ctx, m.repo)}}
}

// Target is the commit that the repository's HEAD was at, or zero.
func (z *Summarizer) Target() gitodb.OID { return z.target.Commit }

// Summarize starts no process for a session unless it or HEAD has new commits. The caller holds
// the session's shared lock.
func (z *Summarizer) Summarize(ctx context.Context, id string) (summary Summary, err error) {
	m := z.m
	e, err := m.table.find(id)
	if err != nil {
		return summary, err
	}
	cache := &e.listing
	cache.mu.Lock()
	defer cache.mu.Unlock()
	began := time.Now()
	found := z.results.walk(id)
	for _, dir := range found.large {
		cache.sizes.remember(dir, time.Since(began))
	}
	summary.Outline, err = cachedResult(ctx, z.results, id, found, "outline", func(s *Session) (gitstate.Outline, error) {
		summary.Warnings = m.Loose(s).Warnings() // The answer for a session that has any is never cached.
		return s.Git.Outline(ctx, &cache.lines)
	})
	if err != nil {
		return summary, err
	}
	summary.Warnings = append(summary.Warnings, m.failures(id)...)
	if summary.Standing, err = z.standing(ctx, id, cache, summary.Outline); err != nil {
		summary.Warnings = append(summary.Warnings, fmt.Sprintf("cannot be compared with HEAD: %v", err))
	}
	record, _ := m.table.recordOf(e)
	summary.Active = slices.MaxFunc([]time.Time{record.Created, found.modified, summary.Edited}, time.Time.Compare)
	if !z.SkipSize {
		summary.DiskBytes = m.diskBytes(id, found, &cache.sizes)
	}
	return summary, nil
}

// diskBytes adds to a walk what it has passed over.
func (m *Manager) diskBytes(id string, found walkResult, sizes *dirSizes) int64 {
	const name = "unwalked"
	bytes, known := metastore.GetResult[int64](m.metastore, id, name, found.fingerprint)
	if !known {
		bytes = fsutil.DiskUsage(unwalked(m.layout, id)...)
		_ = metastore.PutResult(m.metastore, id, name, found.fingerprint, bytes) // A full disk only costs time.
	}
	for _, dir := range found.skipped {
		bytes += sizes.sizeOf(m.layout.Files(id), dir)
	}
	return bytes + found.bytes + fsutil.DiskUsage(m.layout.Artifacts(id))
}

func (z *Summarizer) standing(ctx context.Context, id string, cache *listingCache, o gitstate.Outline) (gitstate.Standing, error) {
	if key := [...]gitodb.OID{o.Head, o.Start, o.Promoted, z.target.Commit}; key != cache.standingOf {
		standing, err := z.target.Standing(ctx, z.m.repo.WithObjectDir(gitstate.ObjectsDir(z.m.layout.GitDir(id))), o)
		if err != nil {
			return gitstate.Standing{}, err
		}
		cache.standing, cache.standingOf = standing, key
	}
	return cache.standing, nil
}

// failures names a session's operations and pushes that are stuck.
func (m *Manager) failures(id string) (warnings []string) {
	for _, failure := range m.Unfinished(id) {
		warnings = append(warnings, fmt.Sprintf("its %s is unfinished; see `%s`", failure.Kind, advice.Command("status", id)))
	}
	for _, push := range m.Pushes(id) {
		if push.LastError != "" {
			warnings = append(warnings, fmt.Sprintf("the push to %s has failed; see `%s`", push.Remote, advice.Command("status", id)))
		}
	}
	return warnings
}
