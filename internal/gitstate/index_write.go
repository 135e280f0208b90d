package gitstate

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/index"
)

// observed is what was seen of some files, no earlier than a given time.
type observed struct {
	stats map[string]index.Stat
	since time.Time
}

type observedFiles struct {
	*gitodb.Repo
	observed
}

func (o observedFiles) Stat(prefix string, entry gitodb.Entry) index.Stat {
	return o.stats[prefix+entry.Name]
}

// resetIndex makes the index stage exactly tree, which is what the files hold
// but for the paths in except. The caller holds t.writing and Git's lock.
func (t *State) resetIndex(ctx context.Context, tree gitodb.OID, seen observed, except []string) error {
	old, written, err := t.readIndex()
	if err != nil || written.IsZero() {
		return err // An index that nobody has needed yet will be made from the new HEAD.
	}
	ix, err := old.Reset(tree, observedFiles{t.repo, seen})
	if err != nil {
		return err
	}
	// Git reads a file that was modified no earlier than the index, because its
	// time proves nothing. Dating the index back keeps that doubt where it is due.
	date := seen.since
	for i := range old.Entries {
		if old.Entries[i].Stat.Racy(written) && (date.IsZero() || written.Before(date)) {
			date = written
		}
	}
	return t.writeIndex(ctx, ix, except, date)
}

// writeIndex stores an index that vouches for every path which is as it was at
// spawn, and is not in except.
func (t *State) writeIndex(ctx context.Context, ix *index.Index, except []string, date time.Time) (err error) {
	var trust index.Trust
	if t.executable != "" {
		trust = index.Trust{Token: sinceSpawn, Except: except}
		if trust.Untracked, err = t.untrackedSetting(ctx); err != nil {
			return err
		}
	}
	if err = t.dir.Replace(indexFile, gitdir.File{Content: bytes.NewReader(ix.Encode(t.repo.Format(), trust)), Mtime: date}); err == nil {
		t.rememberIndex(ix)
	}
	return err
}

// untrackedSetting returns nil while the session's place is not known.
func (t *State) untrackedSetting(ctx context.Context) (*index.Untracked, error) {
	mountPoint := t.mountPoint.Load()
	if mountPoint == nil {
		return nil, nil
	}
	config, err := t.repo.Config(ctx)
	if err != nil {
		return nil, err
	}
	show, _ := config.Get("status.showUntrackedFiles")
	setting := &index.Untracked{WorkTree: *mountPoint, ShowAll: show == "all"}
	// The mount point itself must not be looked at: this process serves it.
	if parent, err := filepath.EvalSymlinks(filepath.Dir(*mountPoint)); err == nil {
		setting.WorkTree = filepath.Join(parent, filepath.Base(*mountPoint))
	}
	if path := config.ExcludesFile(); filepath.IsAbs(path) {
		setting.ExcludesFile, _ = os.ReadFile(path) // Git, too, does without.
	}
	setting.InfoExclude, err = t.excludes()
	return setting, err
}
