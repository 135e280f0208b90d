package gitstate

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

const savedVersion = 1

// savedState is a session's Git state in the store.
type savedState struct {
	Version    int              `json:"version"`
	Base       gitodb.OID       `json:"base"`
	Conflicts  []storedConflict `json:"conflicts,omitempty"`
	Excluded   []rawPath        `json:"excluded,omitempty"`
	CopiedRefs store.Hash       `json:"copied_refs"`
	// Files are those of the private Git directory, by name.
	Files []savedFile `json:"files"`
}

type savedFile struct {
	Name rawPath `json:"name"`
	// Hash is zero for a directory.
	Hash store.Hash  `json:"hash,omitzero"`
	Perm fs.FileMode `json:"perm,omitzero"`
	// Mtime is kept for an index, whose entries Git trusts by it.
	Mtime int64 `json:"mtime,omitzero"`
}

func (s *State) memo(st *store.Store) *store.Memo { return st.Memo(filepath.Join(s.meta, "git.memo")) }

// Save puts the session's Git state in the store: HEAD, index, refs, config and
// own objects, its base and its conflicts. The same state gives the same hash.
// The caller holds the store, and syncs it.
func (s *State) Save(st *store.Store) (store.Hash, error) {
	if err := s.copyRefs(s.ctx); err != nil {
		return store.Hash{}, err
	}
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	memo, r := s.memo(st), s.record.Load()
	saved := savedState{Version: savedVersion, Base: r.Base, Conflicts: r.Conflicts, Excluded: r.Excluded}
	err := s.dir.Walk(".", func(name string, info fs.FileInfo) error {
		if gitdir.Derived(name) || info.IsDir() && isObject(name) {
			return nil
		}
		file, err := s.saveFile(memo, name, info)
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		saved.Files = append(saved.Files, file)
		return err
	})
	if err != nil {
		return store.Hash{}, err
	}
	if saved.CopiedRefs, err = putFile(memo, s.copiedRefsFile()); err != nil {
		return store.Hash{}, err
	}
	memo.Save()
	slices.SortFunc(saved.Files, func(a, b savedFile) int { return strings.Compare(string(a.Name), string(b.Name)) })
	data, err := json.Marshal(saved)
	if err != nil {
		return store.Hash{}, err
	}
	return st.PutBytes(data)
}

func (s *State) saveFile(memo *store.Memo, name string, info fs.FileInfo) (file savedFile, err error) {
	if file.Name = rawPath(name); info.IsDir() {
		return file, nil
	}
	if file.Perm = info.Mode().Perm(); filepath.Base(name) == indexFile {
		file.Mtime = info.ModTime().UnixNano()
	}
	file.Hash, err = memo.PutVia(filepath.Join(string(s.dir), name), info, func() (*os.File, fs.FileInfo, error) { return s.dir.Open(name) })
	return file, err
}

func putFile(memo *store.Memo, path string) (store.Hash, error) {
	info, err := os.Stat(path)
	if err != nil {
		return store.Hash{}, err
	}
	return memo.Put(path, info)
}

func isObject(name string) bool { return name == "objects" || strings.HasPrefix(name, "objects/") }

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

func (saved *savedState) find(name string) (savedFile, bool) {
	i, found := slices.BinarySearchFunc(saved.Files, name, func(f savedFile, name string) int { return strings.Compare(string(f.Name), name) })
	if !found {
		return savedFile{}, false
	}
	return saved.Files[i], true
}

// reader returns a way to read the saved files, which yields nil for a missing one.
func (saved *savedState) reader(st *store.Store) func(name string) ([]byte, error) {
	return func(name string) ([]byte, error) {
		if file, _ := saved.find(name); !file.Hash.IsZero() {
			return st.ReadFile(file.Hash)
		}
		return nil, nil
	}
}

// SavedHead returns the commit that a saved state has checked out.
func SavedHead(st *store.Store, hash store.Hash) (gitodb.OID, error) {
	saved, err := loadSaved(st, hash)
	if err != nil {
		return gitodb.OID{}, err
	}
	head, err := gitdir.ReadHead(saved.reader(st))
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
