package gitstate

import (
	"bytes"
	"context"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"sync"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/packedrefs"
	"vibefs/internal/statcache"
)

// A RefCache has the repository's refs, for all its sessions. While no ref changes, asking
// costs a stat of each directory of refs: Git writes a ref by renaming a file there.
type RefCache struct {
	repo *gitodb.Repo

	mu   sync.Mutex // guards the fields below
	refs *gitdir.SharedRefs
	// stamps has the stat data that refs were read under, by path. It is nil if any was racy.
	stamps  map[string]statcache.Fingerprint
	checked time.Time
}

// With more directories than manyRefDirs, an answer is given again for manyRefDirsPause.
const (
	manyRefDirs      = 200
	manyRefDirsPause = 500 * time.Millisecond
)

// NewRefCache returns an empty cache.
func NewRefCache(repo *gitodb.Repo) *RefCache { return &RefCache{repo: repo} }

// Current returns the refs, whose objects are then in the pool. It returns the same pointer
// until one of them changes.
func (c *RefCache) Current(ctx context.Context) (*gitdir.SharedRefs, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.unchanged() {
		return c.refs, nil
	}
	stamps := c.stamp()
	refs, err := sharedRefsOf(ctx, c.repo)
	if err != nil {
		return nil, err
	}
	if c.stamps = stamps; c.refs == nil || !bytes.Equal(refs.Packed, c.refs.Packed) || !maps.Equal(refs.Symbolic, c.refs.Symbolic) {
		c.refs = &refs
	}
	return c.refs, nil
}

func (c *RefCache) unchanged() bool {
	if len(c.stamps) > manyRefDirs && time.Since(c.checked) < manyRefDirsPause {
		return true
	}
	for path, stamp := range c.stamps {
		if now, _ := stampOf(path); now != stamp {
			return false
		}
	}
	c.checked = time.Now()
	return c.stamps != nil
}

func (c *RefCache) stamp() map[string]statcache.Fingerprint {
	stamps, settled := map[string]statcache.Fingerprint{}, true
	add := func(path string) {
		stamp, racy := stampOf(path)
		stamps[path], settled = stamp, settled && !racy
	}
	add(filepath.Join(c.repo.CommonDir(), packedrefs.FileName))
	add(filepath.Join(c.repo.CommonDir(), "reftable"))
	// A directory is visited before it is read. The slash follows a link to the whole.
	err := filepath.WalkDir(filepath.Join(c.repo.CommonDir(), "refs")+"/", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			add(path)
		}
		return err
	})
	if err != nil || !settled {
		return nil
	}
	return stamps
}

// stampOf returns zero for a path that is missing.
func stampOf(path string) (stamp statcache.Fingerprint, racy bool) {
	info, err := os.Stat(path)
	if err != nil {
		return 0, false
	}
	return statcache.FingerprintOf(info), statcache.Racy(info)
}
