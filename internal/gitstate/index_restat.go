package gitstate

import (
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/index"
)

// HasIndex reports whether the session's first index has been made.
func (s *State) HasIndex() bool { return s.hasIndex() }

// Restat fits the index to the inode numbers that the files have after the session has gone on or
// off the overlay. Git never mends an entry that the fsmonitor hook vouches for, so git diff-index
// would call each file changed, and libgit2 would read them all.
//
// Clean files get their stat data here. The hook names the others once more, for Git to refresh.
func (s *State) Restat() error {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	unlock, err := s.dir.Lock(indexFile)
	if err != nil {
		return err
	}
	defer unlock()
	file, info, err := s.dir.Open(indexFile)
	if err != nil {
		return err
	}
	defer file.Close()
	data, err := gitdir.ReadAll(file, info.Size())
	if err != nil {
		return err
	}
	data, err = index.Restat(data, s.repo.Format(), sinceSpawn, func(entries []index.Entry) error {
		if len(entries) > maxEntriesWithStat {
			return nil
		}
		return s.files.WalkGitFiles(statDataInto(entries))
	})
	if err != nil {
		return err
	}
	// With a later time, Git would trust an entry whose file changed just as the index was written.
	return s.dir.Replace(indexFile, gitdir.File{Content: data, Mtime: info.ModTime()})
}
