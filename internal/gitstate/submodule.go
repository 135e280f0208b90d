package gitstate

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/stage"
)

// A SubmoduleID says how to find a submodule again, in the session and in the checkout.
type SubmoduleID struct {
	// GitDir is its Git directory, from the session's.
	GitDir rawPath `json:"git_dir"`
	// Levels has one entry for each submodule around it, and then its own.
	Levels []submoduleLevel `json:"levels"`
}

// submoduleLevel is what a repository calls one of its submodules, and where it has it.
type submoduleLevel struct {
	Name rawPath `json:"name"`
	Path rawPath `json:"path"`
}

// Path returns its path from the top of the session.
func (id SubmoduleID) Path() (dir string) {
	for _, level := range id.Levels {
		dir = path.Join(dir, string(level.Path))
	}
	return dir
}

func (id SubmoduleID) child(gitDir, name, dir string) SubmoduleID {
	return SubmoduleID{rawPath(gitDir), append(slices.Clip(id.Levels), submoduleLevel{rawPath(name), rawPath(dir)})}
}

// A submodule is one whose Git directory is in the session's. Git leaves that there when
// the files go.
type submodule struct {
	SubmoduleID
	// git has that directory, and the user's copy or a stand-in as its repository. It
	// serves for the index and for commits, and is neither started nor closed.
	git *State
	// checkedOut is nil if the session lacks its files.
	checkedOut *stage.Submodule
	inner      []*submodule
}

func (s *State) openSubmodule(id SubmoduleID) (*submodule, error) {
	repo := s.repo
	for _, level := range id.Levels {
		var err error
		if repo, err = repo.Submodule(string(level.Name), string(level.Path)); err != nil {
			return nil, err
		}
	}
	git := &State{name: s.name, dir: s.dir.Submodule(string(id.GitDir)), repo: repo, files: s.files, log: s.log, ctx: s.ctx}
	git.record.Store(s.record.Load())
	if git.dir.HasDir("objects") {
		git.repo = repo.WithObjectDir(ObjectsDir(git.dir.Path()))
	}
	return &submodule{SubmoduleID: id, git: git}, nil
}

// listSubmodules returns the outermost submodules of the session's Git directory, or of a
// snapshot's, given what its files stage.
func (s *State) listSubmodules(r gitdir.Reader, files *stage.Result) ([]*submodule, error) {
	gitDirs, err := gitdir.Modules(r)
	if err != nil {
		return nil, err
	}
	slices.Sort(gitDirs)
	return s.submodulesIn(SubmoduleID{}, gitDirs, files.Submodules)
}

// submodulesIn takes the Git directories below that of outer, each before those inside it.
func (s *State) submodulesIn(outer SubmoduleID, gitDirs []string, checkedOut []*stage.Submodule) (modules []*submodule, err error) {
	for len(gitDirs) > 0 {
		gitDir, inside := gitDirs[0], []string(nil)
		gitDirs = slices.DeleteFunc(gitDirs[1:], func(other string) bool {
			if strings.HasPrefix(other, gitDir+"/") {
				inside = append(inside, other)
			}
			return strings.HasPrefix(other, gitDir+"/")
		})
		_, name, _ := strings.Cut("/"+strings.TrimPrefix(gitDir, string(outer.GitDir)), "/modules/")
		found := &stage.Submodule{Path: name, Files: &stage.Result{}} // As a rule, the name is the path.
		at := slices.IndexFunc(checkedOut, func(m *stage.Submodule) bool { return m.GitDir == gitDir })
		if at >= 0 {
			found = checkedOut[at]
		}
		m, err := s.openSubmodule(outer.child(gitDir, name, found.Path))
		if err != nil {
			return nil, err
		}
		if modules = append(modules, m); at >= 0 {
			m.checkedOut = found
		}
		if m.inner, err = s.submodulesIn(m.SubmoduleID, inside, found.Files.Submodules); err != nil {
			return nil, err
		}
	}
	return modules, nil
}

// flatten returns submodules at any depth, each after those inside it.
func flatten(modules []*submodule) (all []*submodule) {
	for _, m := range modules {
		all = append(append(all, flatten(m.inner)...), m)
	}
	return all
}

// hasCopy reports whether the user's checkout has the submodule too.
func (m *submodule) hasCopy() bool { return !m.git.repo.IsStandIn() }

// borrow lets Git in the submodule see all that its repository's pool has. It must come
// before an object is written or copied, which takes that for granted.
func (m *submodule) borrow() error {
	repo := m.git.repo
	if m.hasCopy() {
		if err := repo.UpdatePool(); err != nil {
			return err
		}
	} else if !gitdir.Dir(repo.PoolDir()).HasDir(".") {
		return nil
	}
	return m.git.dir.AddAlternate(repo.PoolDir())
}

// workingTree returns the files, index and HEAD of a submodule that is checked out.
func (m *submodule) workingTree() *workingTree {
	c := m.checkedOut
	return &workingTree{Result: c.Files, head: c.Head, headTree: c.HeadTree, staged: c.Staged, changes: c.Changes}
}

// A headMove takes a submodule's HEAD and index to another commit.
type headMove struct {
	OldHead gitodb.OID `json:"old_head"`
	Head    gitodb.OID `json:"head"`
	Precondition
}

// lock takes Git's locks in a submodule, and refuses if Git has done something there that
// the move would undo. It reports whether the move is still to be made.
func (move *headMove) lock(m *submodule) (head gitdir.SubmoduleLock, pending bool, err error) {
	tree, err := m.git.treeOf(move.Head)
	if err != nil {
		return head, false, err
	}
	if head, err = m.git.dir.LockSubmodule(); err != nil {
		return head, false, err
	}
	switch {
	case head.Commit == move.OldHead:
		pending, err = true, m.git.checkPrecondition(&move.Precondition, move.OldHead, tree)
	case head.Commit != move.Head:
		err = gitdir.ErrHeadMoved
	}
	if err != nil {
		head.Unlock()
		return head, false, m.describe(err)
	}
	return head, pending, nil
}

func (move *headMove) resetIndex(ctx context.Context, m *submodule, seen fileStats) error {
	tree, err := m.git.treeOf(move.Head)
	if err != nil {
		return err
	}
	return m.git.resetIndex(ctx, tree, seen, nil)
}

// describe says of an error, if any, which submodule it is about.
func (id SubmoduleID) describe(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("in the submodule %q: %w", id.Path(), err)
}
