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

// saved is a session's Git state in the store.
type saved struct {
	Version    int        `json:"version"`
	Base       gitodb.OID `json:"base"`
	Conflicts  []conflict `json:"conflicts,omitempty"`
	Excluded   []rawPath  `json:"excluded,omitempty"`
	CopiedRefs store.Hash `json:"copied_refs"`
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

func (t *State) memo(st *store.Store) *store.Memo { return st.Memo(filepath.Join(t.meta, "git.memo")) }

// Save puts the session's Git state in the store: HEAD, index, refs, config and
// own objects, its base and its conflicts. The same state gives the same hash.
// The caller holds the store, and syncs it.
func (t *State) Save(st *store.Store) (store.Hash, error) {
	if err := t.copyRefs(t.life); err != nil {
		return store.Hash{}, err
	}
	t.writing.Lock()
	defer t.writing.Unlock()
	memo, r := t.memo(st), t.record.Load()
	s := saved{Version: savedVersion, Base: r.Base, Conflicts: r.Conflicts, Excluded: r.Excluded}
	err := t.dir.Walk(".", func(name string, info fs.FileInfo) error {
		if gitdir.Derived(name) || info.IsDir() && isObject(name) {
			return nil
		}
		file, err := t.saveFile(memo, name, info)
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		s.Files = append(s.Files, file)
		return err
	})
	if err != nil {
		return store.Hash{}, err
	}
	if s.CopiedRefs, err = putFile(memo, t.copiedRefsFile()); err != nil {
		return store.Hash{}, err
	}
	memo.Save()
	slices.SortFunc(s.Files, func(a, b savedFile) int { return strings.Compare(string(a.Name), string(b.Name)) })
	data, err := json.Marshal(s)
	if err != nil {
		return store.Hash{}, err
	}
	return st.PutBytes(data)
}

func (t *State) saveFile(memo *store.Memo, name string, info fs.FileInfo) (file savedFile, err error) {
	if file.Name = rawPath(name); info.IsDir() {
		return file, nil
	}
	if file.Perm = info.Mode().Perm(); filepath.Base(name) == indexFile {
		file.Mtime = info.ModTime().UnixNano()
	}
	file.Hash, err = memo.PutVia(filepath.Join(string(t.dir), name), info, func() (*os.File, fs.FileInfo, error) { return t.dir.Open(name) })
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

func loadSaved(st *store.Store, hash store.Hash) (*saved, error) {
	data, err := st.ReadFile(hash)
	if err != nil {
		return nil, fmt.Errorf("read the saved Git state: %w", err)
	}
	var s saved
	if err := json.Unmarshal(data, &s); s.Version > savedVersion {
		return nil, fmt.Errorf("the saved Git state was %w; upgrade to use it", session.ErrNewer)
	} else if err != nil {
		return nil, fmt.Errorf("read the saved Git state: %w", err)
	}
	return &s, nil
}

func (s *saved) applyTo(r *record) { r.Base, r.Conflicts, r.Excluded = s.Base, s.Conflicts, s.Excluded }

func (s *saved) find(name string) (savedFile, bool) {
	i, found := slices.BinarySearchFunc(s.Files, name, func(f savedFile, name string) int { return strings.Compare(string(f.Name), name) })
	if !found {
		return savedFile{}, false
	}
	return s.Files[i], true
}

// reader returns a way to read the saved files, which yields nil for a missing one.
func (s *saved) reader(st *store.Store) func(name string) ([]byte, error) {
	return func(name string) ([]byte, error) {
		if file, _ := s.find(name); !file.Hash.IsZero() {
			return st.ReadFile(file.Hash)
		}
		return nil, nil
	}
}

// SavedHead returns the commit that a saved state has checked out.
func SavedHead(st *store.Store, hash store.Hash) (gitodb.OID, error) {
	s, err := loadSaved(st, hash)
	if err != nil {
		return gitodb.OID{}, err
	}
	head, err := gitdir.ReadHead(s.reader(st))
	return head.Commit, err
}

// MarkSaved calls mark for each object of the store that a saved state needs.
func MarkSaved(st *store.Store, hash store.Hash, mark func(store.Hash)) error {
	mark(hash)
	s, err := loadSaved(st, hash)
	if err != nil {
		return err
	}
	mark(s.CopiedRefs)
	for _, file := range s.Files {
		if !file.Hash.IsZero() {
			mark(file.Hash)
		}
	}
	return nil
}
