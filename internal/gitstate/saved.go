package gitstate

import (
	"context"
	"encoding/json"
	"fmt"
	"os"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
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
	if err := s.copyRefs(s.ctx); err != nil {
		return store.Hash{}, err
	}
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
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
	return st.PutCached(s.fileHashes, s.copiedRefsFile(), info, store.OpenRegular)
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
