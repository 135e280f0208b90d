package gitstate

import (
	"context"
	"hash/maphash"
	"time"
	"weak"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/gitstate/stage"
)

// fileStats is the stat data of some files, by path, taken no earlier than since.
type fileStats struct {
	stats map[string]index.Stat
	since time.Time
}

// statSource is an [index.Source] with the stat data of some files.
type statSource struct {
	*gitodb.Repo
	fileStats
}

func (s statSource) Stat(prefix string, entry gitodb.Entry) index.Stat {
	return s.stats[prefix+entry.Name]
}

// resetIndex makes the index stage exactly tree, which is what the files hold
// but for the paths in except. The caller holds s.writeMu and Git's lock.
func (s *State) resetIndex(ctx context.Context, tree gitodb.OID, seen fileStats, except []string) error {
	old, written, err := s.readIndex()
	if err != nil || written.IsZero() {
		return err // An index that nobody has needed yet will be made from the new HEAD.
	}
	ix, err := old.Reset(tree, statSource{s.repo, seen})
	if err != nil {
		return err
	}
	// Git treats an entry as racy, and reads its file, if the file's mtime is not
	// before the index's. The index is backdated so that racy entries stay so.
	date := seen.since
	for i := range old.Entries {
		if old.Entries[i].Stat.Racy(written) && (date.IsZero() || written.Before(date)) {
			date = written
		}
	}
	return s.writeIndex(ctx, ix, except, date)
}

// writeIndex writes an index that tells Git not to check the paths which are
// unchanged since spawn, other than those in except. date, if set, is its mtime.
func (s *State) writeIndex(ctx context.Context, ix *index.Index, except []string, date time.Time) error {
	hints, err := s.hints(ctx, except)
	if err != nil {
		return err
	}
	file := gitdir.File{Mtime: date}
	file.Content, file.Tail = ix.Template(s.repo.Format(), except).Encode(hints.Token, hints.Untracked)
	return s.replaceIndex(file, func(written time.Time) indexCache {
		known := indexCache{staged: stage.FromIndex(ix, written), parsed: weak.Make(ix)}
		if ix.Root != nil {
			known.stagingSize, known.stagingSum = len(file.Content), maphash.Bytes(stagingSeed, file.Content)
		}
		return known
	})
}

// replaceIndex takes the file, and what is known of it without reading it.
func (s *State) replaceIndex(file gitdir.File, known func(written time.Time) indexCache) error {
	err := s.dir.Replace(indexFile, file)
	if err == nil {
		s.cacheIndex(known)
		s.ownIndex.Store(uint64(s.indexFingerprint()))
	}
	return err
}

func (s *State) hints(ctx context.Context, except []string) (index.Hints, error) {
	if s.executable == "" {
		return index.Hints{}, nil
	}
	untracked, err := s.untrackedSetting(ctx)
	return index.Hints{Token: sinceSpawn, Except: except, Untracked: untracked}, err
}

// untrackedSetting returns nil while the mount point is not known.
func (s *State) untrackedSetting(ctx context.Context) (*index.Untracked, error) {
	mountPoint := s.mountPoint.Load()
	if mountPoint == nil {
		return nil, nil
	}
	config, err := s.repo.Config(ctx)
	if err != nil {
		return nil, err
	}
	show, _ := config.Get("status.showUntrackedFiles")
	setting := &index.Untracked{WorkTree: *mountPoint, ShowAll: show == "all"}
	// Without the right content, Git only walks the tree once.
	setting.ExcludesFile, _ = stage.ExcludesFile(ctx, stage.Input{Repo: s.repo, Files: s.files, GitDir: s.dir})
	setting.InfoExclude, err = s.excludes()
	return setting, err
}
