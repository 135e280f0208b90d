package lifecycle

import (
	"context"
	"encoding/binary"
	"errors"
	"io/fs"

	"github.com/cespare/xxhash/v2"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitstate"
	"vibefs/internal/metastore"
	"vibefs/internal/session"
	"vibefs/internal/statcache"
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

var errRacy = errors.New("a file has only just changed")

// fingerprint covers the stat data of a session's files, journal, records and Git
// directory. It leaves out Git objects, which never change, and which working out an
// answer may add. It reports false while a file is racy or cannot be looked at.
func (c resultCache) fingerprint(id string) (statcache.Fingerprint, bool) {
	digest, layout := xxhash.New(), c.m.layout
	if session.WasLayered(layout.Meta(id)) { // It is open, and a fold need not walk ignored directories.
		return 0, false
	}
	_, _ = digest.Write(c.settings)
	objects := gitstate.ObjectsDir(layout.GitDir(id))
	visit := func(path string, info fs.FileInfo, err error) error {
		if path == objects {
			return fs.SkipDir
		}
		if err != nil || info.IsDir() {
			return err
		}
		if statcache.Racy(info) {
			return errRacy
		}
		_, _ = digest.Write(binary.LittleEndian.AppendUint64([]byte(path), uint64(statcache.FingerprintOf(info))))
		return nil
	}
	for _, root := range []string{layout.Files(id), layout.Meta(id), layout.GitDir(id)} {
		if c.settings == nil || fsutil.Walk(root, visit) != nil {
			return 0, false
		}
	}
	return statcache.Fingerprint(digest.Sum64()), true
}

// cachedResult returns the answer that compute last gave under this name, and else opens
// the session and calls it. The caller holds the session's shared lock.
func cachedResult[T any](ctx context.Context, c resultCache, id, name string, compute func(*Session) (T, error)) (result T, err error) {
	fingerprint, ok := c.fingerprint(id)
	if ok && !c.refresh {
		if result, found := metastore.GetResult[T](c.m.metastore, id, name, fingerprint); found {
			return result, nil
		}
	}
	s, err := c.m.Get(ctx, id)
	if err != nil {
		return result, err
	}
	// A loose file changes the answer from outside the session, as does a file of rules.
	if result, err = compute(s); err == nil && ok && len(c.m.Loose(s).List()) == 0 && !s.Git.HasOwnRuleSettings() {
		_ = metastore.PutResult(c.m.metastore, id, name, fingerprint, result) // A full disk only costs time.
	}
	return result, err
}
