package gitodb

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb/internal/objects"
)

// submodules holds the repositories that have been opened for gitlinks.
type submodules struct {
	mu     sync.Mutex // guards opened, and is held while one is opened
	opened map[submoduleKey]*Repo
	// standIn is set in a repository that stands in for a submodule which the user lacks.
	standIn bool
}

type submoduleKey struct {
	path string
	// gitDir is empty for a submodule that only its pool still has.
	gitDir string
	// elsewhere is where Git works, if the user does not have the submodule at path.
	elsewhere string
}

func (r *repository) modulesDir() string { return filepath.Join(r.dir, "modules") }

// moduleDir is where the submodule at a path has its pool.
func (r *repository) moduleDir(path string) string {
	sum := sha256.Sum256([]byte(path))
	return filepath.Join(r.modulesDir(), hex.EncodeToString(sum[:16]))
}

// listSubmodule returns the top of the submodule at path, as of a commit. It is
// empty, with a zero OID, unless one of the user's checkouts has that commit there.
func (r *Repo) listSubmodule(path string, commit OID) (*Listing, error) {
	module, err := r.findSubmodule(path, commit)
	if err != nil || module == nil {
		return &Listing{dir: newDirectory(nil), repo: r}, err
	}
	recorded, err := module.Commit(commit)
	if err != nil {
		return nil, err
	}
	return module.listTop(recorded.Tree)
}

// findSubmodule returns the repository of a submodule that has the commit, or nil. It
// links the objects into the submodule's pool before they are first served, so that the
// files stay if the user then removes the submodule.
func (r *Repo) findSubmodule(path string, commit OID) (*Repo, error) {
	for _, workTree := range r.workTrees() {
		gitDir := gitcmd.CommonDirOf(filepath.Join(workTree, path))
		if gitDir == "" {
			continue
		}
		module, err := r.openSubmodule(submoduleKey{path: path, gitDir: gitDir})
		if err != nil {
			r.log.Warn("cannot open a submodule", "path", path, "error", err)
			continue
		}
		if module.poolHas(commit) {
			return module, nil
		}
		if module.Has(commit) {
			return module, module.UpdatePool()
		}
	}
	if !fsutil.Exists(r.moduleDir(path)) {
		return nil, nil // it was never served
	}
	module, err := r.openSubmodule(submoduleKey{path: path})
	if err != nil {
		return nil, err
	}
	if module.pool.Rescan(); !module.poolHas(commit) {
		return nil, nil
	}
	return module, nil
}

// Submodule returns the user's copy of the submodule that has a name, and is or was at
// a path. If there is none, it returns a stand-in: see [Repo.IsStandIn].
func (r *Repo) Submodule(name, path string) (*Repo, error) {
	if key, found := r.findCopy(name, path); found {
		module, err := r.openSubmodule(key)
		if err == nil {
			return module, nil
		}
		r.log.Warn("cannot open a submodule", "path", path, "error", err)
	}
	return r.openSubmodule(submoduleKey{path: path})
}

func (r *Repo) findCopy(name, path string) (key submoduleKey, found bool) {
	if r.IsStandIn() || !filepath.IsLocal(name) || !filepath.IsLocal(path) {
		return key, false
	}
	for _, workTree := range r.workTrees() {
		gitDir := gitcmd.CommonDirOf(filepath.Join(workTree, path))
		if strings.HasSuffix(gitDir, "/modules/"+name) || strings.HasSuffix(gitDir, "/"+path+"/.git") {
			return submoduleKey{path: path, gitDir: gitDir}, true
		}
	}
	// Git keeps this directory after `git submodule deinit` and `git mv`.
	key = submoduleKey{path: path, gitDir: filepath.Join(r.commonDir, "modules", name)}
	text, err := os.ReadFile(filepath.Join(key.gitDir, "config"))
	if err != nil {
		return key, false
	}
	// Git cannot run there if core.worktree leads nowhere, as after `git rm`.
	key.elsewhere = gitcmd.AbsPath(key.gitDir, decodeConfig(text).Section("core").Option("worktree"))
	return key, fsutil.Exists(key.elsewhere)
}

// IsStandIn reports whether r stands in for a submodule that the user has no copy of. It
// has the superproject's settings, and the objects that the submodule's pool still has.
// Nothing may be copied to it, and its pool cannot be updated.
func (r *Repo) IsStandIn() bool { return r.submodules.standIn }

func (r *Repo) poolHas(id OID) bool { return r.storeOf(r.pool.Directory).Has(id) }

func (r *Repo) openSubmodule(key submoduleKey) (*Repo, error) {
	s := &r.submodules
	s.mu.Lock()
	defer s.mu.Unlock()
	if module, ok := s.opened[key]; ok {
		return module, nil
	}
	// A submodule whose Git directory is gone goes by the superproject's settings.
	module, err := open(cmp.Or(key.gitDir, r.commonDir), r.moduleDir(key.path), r.shared)
	if err != nil {
		return nil, err
	}
	if key.gitDir == "" {
		module.submodules.standIn = true
		module.directories.Store(&[]*objects.Directory{module.pool.Directory})
	}
	if s.opened == nil {
		s.opened = map[submoduleKey]*Repo{}
	}
	s.opened[key] = module
	return module, nil
}

// workTrees returns the user's checkouts: the main one, then the linked ones.
func (r *repository) workTrees() []string {
	linked := gitcmd.LinkedWorkTrees(r.commonDir)
	if r.mainWorkTree == "" {
		return linked
	}
	return append([]string{r.mainWorkTree}, linked...)
}

// present returns the opened submodules in which Git can still run.
func (s *submodules) present() []*Repo {
	s.mu.Lock()
	defer s.mu.Unlock()
	var modules []*Repo
	for key, module := range s.opened {
		if fsutil.Exists(key.gitDir) && fsutil.Exists(module.CommandDir()) {
			modules = append(modules, module)
		}
	}
	return modules
}

func (s *submodules) forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.opened = nil
}
