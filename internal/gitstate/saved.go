package gitstate

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/packedrefs"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

const savedVersion = 1

// savedState is the stored form of a session's Git state.
type savedState struct {
	Version    int              `json:"version"`
	Base       gitodb.OID       `json:"base"`
	Conflicts  []storedConflict `json:"conflicts,omitempty"`
	Excluded   []rawPath        `json:"excluded,omitempty"`
	CopiedRefs store.Hash       `json:"copied_refs"`
	// Files are those of the private Git directory.
	Files savedTree `json:"files"`
}

// Save puts the session's Git state in the store: HEAD, index, refs, config and
// own objects, its base and its conflicts. The same state gives the same hash.
// The caller holds the store, and syncs it.
func (s *State) Save(st *store.Store) (store.Hash, error) {
	// LFS objects are large and never change, so a fork gets them through the pool.
	if err := errors.Join(s.copyRefs(s.ctx), s.repo.CollectLFSObjects(context.WithoutCancel(s.ctx))); err != nil {
		return store.Hash{}, err
	}
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	return s.save(st)
}

// SaveWith is Save for the instant at which saveFiles takes the session's files. A
// git that moves work between the two, as `git stash` does, leaves it in one of them.
func (s *State) SaveWith(st *store.Store, saveFiles func() error) (store.Hash, error) {
	// Git's locks would make a git that is running fail, so they are the last resort.
	const triesWithoutLocks = 4
	before, err := s.Save(st)
	for try := 0; try < triesWithoutLocks && err == nil; try++ {
		if err := saveFiles(); err != nil {
			return store.Hash{}, err
		}
		after, err := s.Save(st)
		if err != nil || after == before || onlyGainedObjects(st, before, after) {
			return after, err
		}
		before = after
	}
	if err != nil {
		return store.Hash{}, err
	}
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	locks := s.dir.NewLocks()
	defer locks.Unlock()
	if err := locks.Add(mainLocks...); err != nil {
		return store.Hash{}, err
	}
	if err := saveFiles(); err != nil {
		return store.Hash{}, err
	}
	return s.save(st)
}

// mainLocks stop each git command that moves work between the files and Git.
var mainLocks = []string{indexFile, "HEAD", packedrefs.FileName, "refs/stash"}

// onlyGainedObjects reports whether a later state differs in nothing but new objects,
// as it does during a long fetch or add.
func onlyGainedObjects(st *store.Store, before, after store.Hash) bool {
	old, oldErr := loadSaved(st, before)
	now, err := loadSaved(st, after)
	if oldErr != nil || err != nil {
		return false
	}
	return !slices.ContainsFunc(old.Files.differences(now.Files), func(name string) bool {
		_, had := old.Files.file(name)
		return had || !isObject(name)
	})
}

// differences lists the files that are not the same in two trees.
func (t savedTree) differences(other savedTree) (names []string) {
	for _, e := range t {
		if theirs, _ := other.file(e.Path); !e.Mode.IsDir() && e != theirs {
			names = append(names, e.Path)
		}
	}
	for _, e := range other {
		if _, both := t.file(e.Path); !e.Mode.IsDir() && !both {
			names = append(names, e.Path)
		}
	}
	return names
}

// save is Save for a caller that holds s.writeMu.
func (s *State) save(st *store.Store) (store.Hash, error) {
	// Close does not cut a snapshot short.
	tree, err := s.dirTree(st).Capture(context.WithoutCancel(s.ctx))
	if err != nil {
		return store.Hash{}, err
	}
	r := s.record.Load()
	saved := savedState{Version: savedVersion, Base: r.Base, Conflicts: r.Conflicts, Excluded: r.Excluded, Files: savedTree(tree)}
	if saved.CopiedRefs, err = s.putCopiedRefs(st); err != nil {
		return store.Hash{}, err
	}
	s.fileHashes.Prune()
	data, err := json.Marshal(saved)
	if err != nil {
		return store.Hash{}, err
	}
	return st.PutBytes(data)
}

func (s *State) putCopiedRefs(st *store.Store) (store.Hash, error) {
	info, err := os.Stat(s.copiedRefsFile())
	if err != nil {
		return store.Hash{}, err
	}
	return st.PutCached(s.fileHashes, s.copiedRefsFile(), info, fsutil.OpenRegular)
}

func loadSaved(st *store.Store, hash store.Hash) (*savedState, error) {
	data, err := st.ReadFile(hash)
	if err != nil {
		return nil, fmt.Errorf("read the saved Git state: %w", err)
	}
	var saved savedState
	if err := json.Unmarshal(data, &saved); saved.Version > savedVersion {
		return nil, fmt.Errorf("the saved Git state was %w; upgrade to use it", session.ErrNewer)
	} else if err != nil {
		return nil, fmt.Errorf("read the saved Git state: %w", err)
	}
	return &saved, nil
}

func (saved *savedState) applyTo(r *record) {
	r.Base, r.Conflicts, r.Excluded = saved.Base, saved.Conflicts, saved.Excluded
}

// SavedHead returns the commit that a saved state has checked out.
func SavedHead(st *store.Store, hash store.Hash) (gitodb.OID, error) {
	saved, err := loadSaved(st, hash)
	if err != nil {
		return gitodb.OID{}, err
	}
	head, err := gitdir.ReadHead(saved.Files.reader(st))
	return head.Commit, err
}

// MarkSaved calls mark for each object of the store that a saved state needs.
func MarkSaved(st *store.Store, hash store.Hash, mark func(store.Hash)) error {
	mark(hash)
	saved, err := loadSaved(st, hash)
	if err != nil {
		return err
	}
	mark(saved.CopiedRefs)
	for _, file := range saved.Files {
		if !file.Hash.IsZero() {
			mark(file.Hash)
		}
	}
	return nil
}
