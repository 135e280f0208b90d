package lifecycle

import (
	"context"
	"slices"
	"unicode/utf8"

	"vibefs/internal/metastore"
	"vibefs/internal/version"
)

// A resultCache answers a question about a session from the metastore, for as long as
// nothing has changed that the answer depends on. The session is then not opened, so
// that listing a thousand idle sessions replays no journal and reads no Git index.
//
// Whether anything has changed is read off the disk, and not from the daemon's memory:
// Git and outside writers change a session without the daemon, and while it is stopped.
type resultCache struct {
	m *Manager
	// settings is a digest of what the answers depend on outside the sessions.
	// It is nil if that cannot be read, and nothing is cached then.
	settings []byte
	// refresh has every answer worked out again.
	refresh bool
}

// newResultCache reads the repository's settings, so use a new one for each request.
func (m *Manager) newResultCache(ctx context.Context) resultCache {
	digest, err := m.repo.SettingsDigest(ctx)
	if err != nil {
		return resultCache{m: m}
	}
	return resultCache{m: m, settings: append(digest[:], version.String()...)}
}

// skippedResult names the list of a session's large directories that were last found to be
// ignored. What is in them changes no answer while the rules and the index stay as they are,
// and a fingerprint covers those and the list.
const skippedResult = "skipped"

func (c resultCache) walk(id string) walkResult {
	skip, _ := metastore.GetResult[[]string](c.m.metastore, id, skippedResult, 0)
	found := walkSession(c.m.layout, id, skip, c.settings)
	found.settled = found.settled && c.settings != nil
	return found
}

// cachedResult returns the answer that compute gave under this name when the session was as
// in the walk, and else opens the session and calls it. The caller holds the session's shared lock.
func cachedResult[T any](ctx context.Context, c resultCache, id string, found walkResult, name string, compute func(*Session) (T, error)) (result T, err error) {
	if found.settled && !c.refresh {
		if result, ok := metastore.GetResult[T](c.m.metastore, id, name, found.fingerprint); ok {
			return result, nil
		}
	}
	s, err := c.m.Get(ctx, id)
	if err != nil {
		return result, err
	}
	if result, err = compute(s); err != nil {
		return result, err
	}
	// A loose file changes the answer from outside the session, as does a file of rules.
	if c.updateSkipped(s, found) && found.settled && len(c.m.Loose(s).List()) == 0 && !s.Git.HasOwnRuleSettings() {
		_ = metastore.PutResult(c.m.metastore, id, name, found.fingerprint, result) // A full disk only costs time.
	}
	return result, nil
}

// updateSkipped chooses what the next walk leaves out, and reports whether that is what this one did.
func (c resultCache) updateSkipped(s *Session, found walkResult) (same bool) {
	ignored := s.Git.IgnoredDirs()
	var before, now []string
	for _, dir := range found.skipped {
		before = append(before, dir.name)
	}
	for _, dir := range slices.Concat(found.skipped, found.large) {
		// JSON would change a name that is not UTF-8.
		if utf8.ValidString(dir.name) && ignored(dir.name) {
			now = append(now, dir.name)
		}
	}
	if same = slices.Equal(before, now); !same {
		_ = metastore.PutResult(c.m.metastore, s.ID, skippedResult, 0, now)
	}
	return same
}
