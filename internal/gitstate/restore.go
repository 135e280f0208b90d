package gitstate

import (
	"context"
	"path"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/durable"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/index"
	"vibefs/internal/store"
	"vibefs/internal/store/dirtree"
)

// A RestoreLock keeps Git from changing what a restore replaces, from before the
// files are saved until the Git state is restored. Meanwhile the State must not be
// used, but for Base.
type RestoreLock struct {
	// Saved is the Git state under the lock, as Save returns it.
	Saved store.Hash

	state           *State
	store           *store.Store
	present, target *savedState
	locks           *gitdir.Locks
	unlockState     func()
}

// LockForRestore takes Git's locks on all that differs from a state that Save
// returned, and saves the present one. It refuses while a git is at work.
func (s *State) LockForRestore(st *store.Store, target store.Hash) (_ *RestoreLock, err error) {
	l := &RestoreLock{state: s, store: st, locks: s.dir.NewLocks()}
	if l.target, err = loadSaved(st, target); err != nil {
		return nil, err
	}
	if err := s.copyRefs(s.ctx); err != nil {
		return nil, err
	}
	if mountPoint := s.mountPoint.Load(); mountPoint != nil {
		if err := gitdir.AwaitCommands(*mountPoint); err != nil {
			return nil, err
		}
	}
	s.writeMu.Lock()
	l.unlockState = sync.OnceFunc(s.writeMu.Unlock)
	if err := l.acquire(); err != nil {
		l.Unlock()
		return nil, err
	}
	return l, nil
}

func (l *RestoreLock) acquire() error {
	busy, err := l.state.dir.LockedRefs()
	if err != nil {
		return err
	}
	if err := l.locks.Add(slices.Concat(mainLocks, busy)...); err != nil {
		return err
	}
	// A ref can change until it is locked, so the state is saved again after each new
	// lock. One that changes even later is left as it is by Restore.
	const maxRounds = 3
	for round, more := 0, true; more && round < maxRounds; round++ {
		if l.Saved, err = l.state.save(l.store); err != nil {
			return err
		}
		if l.present, err = loadSaved(l.store, l.Saved); err != nil {
			return err
		}
		if l.target.Files, err = l.target.Files.withShallowOf(l.present.Files, l.store); err != nil {
			return err
		}
		if more, err = l.lockDifferences(); err != nil {
			return err
		}
	}
	return nil
}

// lockDifferences reports whether it took any new lock.
func (l *RestoreLock) lockDifferences() (more bool, err error) {
	for _, file := range l.present.Files.differences(l.target.Files) {
		name := gitdir.LockFor(file)
		if name == "" || l.locks.Holds(name) {
			continue
		}
		switch err := l.locks.Add(name); {
		case err == nil:
			more = true
		case !l.state.dir.CanCreate(name+".lock") && !l.state.dir.Has(name+".lock"):
			// Git cannot write a/b either, while a is a ref.
		default:
			return false, err
		}
	}
	return more, nil
}

// Unlock lets Git go on. It may be called again.
func (l *RestoreLock) Unlock() {
	l.locks.Unlock()
	l.unlockState()
}

// Changed reports whether a git has worked in the session since the state from was
// saved. What an interrupted Restore did does not count, nor what an editor does by
// itself: a fetch, or a refresh of the index.
func (l *RestoreLock) Changed(from store.Hash) (bool, error) {
	old, err := l.loadOld(from)
	if err != nil {
		return false, err
	}
	changes := l.dirTree().Changes(dirtree.Tree(l.present.Files), old, dirtree.Tree(l.target.Files))
	return slices.ContainsFunc(changes, func(name string) bool {
		return !isObject(name) && name != "FETCH_HEAD" && name != "info/exclude" && !strings.HasPrefix(gitdir.LockFor(name), "refs/remotes/")
	}), nil
}

// loadOld returns the files of an earlier state, with the present index if that stages
// nothing new.
func (l *RestoreLock) loadOld(from store.Hash) (dirtree.Tree, error) {
	if from == l.Saved {
		return dirtree.Tree(l.present.Files), nil
	}
	old, err := loadSaved(l.store, from)
	if err != nil {
		return nil, err
	}
	files := dirtree.Tree(old.Files)
	if now, found := l.present.Files.file(indexFile); found && (l.stagesSameAs(old) || l.stagesSameAs(l.target)) {
		files = append(slices.DeleteFunc(files, func(e dirtree.Entry) bool { return e.Path == indexFile }), now)
	}
	return files, nil
}

// stagesSameAs is false where an index cannot be read.
func (l *RestoreLock) stagesSameAs(other *savedState) bool {
	now, err := l.indexOf(l.present)
	if err != nil {
		return false
	}
	if _, found := other.Files.file(indexFile); found {
		then, err := l.indexOf(other)
		return err == nil && now.StagesSameAs(then)
	}
	head, headErr := gitdir.ReadHead(other.Files.reader(l.store))
	tree, err := l.state.treeOf(head.Commit)
	return headErr == nil && err == nil && now.Root.Tree() == tree
}

func (l *RestoreLock) indexOf(saved *savedState) (*index.Index, error) {
	data, err := saved.Files.reader(l.store)(indexFile)
	if err != nil {
		return nil, err
	}
	return l.state.decodeIndex(data)
}

func (l *RestoreLock) dirTree() dirtree.Dir {
	dir := l.state.dirTree(l.store)
	dir.TempSuffix = gitdir.TempSuffix // A git that only reads may be running, despite the locks.
	return dir
}

// Restore gives the session the Git state that it was locked for, after its files have
// been restored, and unlocks. It replaces only what the state from has a copy of, and
// returns the refs that it left alone because they are newer. It is safe to repeat
// under a new lock. The session's ref does not move.
func (l *RestoreLock) Restore(ctx context.Context, from store.Hash) (newer []string, err error) {
	s := l.state
	old, err := l.loadOld(from)
	if err != nil {
		return nil, err
	}
	if newer, err = l.dirTree().Update(old, dirtree.Tree(l.target.Files)); err != nil {
		return nil, err
	}
	var writes errgroup.Group
	writes.Go(func() error { return s.writeCopiedRefs(l.store, l.target.CopiedRefs) })
	writes.Go(func() error { return s.updateRecord(l.target.applyTo) })
	if err := writes.Wait(); err != nil {
		return nil, err
	}
	// A kernel that has cached the file .git would not make Git wait for the index.
	if l.unlockState(); s.mountPoint.Load() != nil {
		if err := s.makeIndex(ctx); err != nil {
			return nil, err
		}
	}
	l.Unlock()
	l.removeLockDirs()
	if s.mountPoint.Load() != nil { // Nor would it for the Git directory of a submodule.
		if err := s.initSubmodules(ctx, s.files.UsedSubmodules()); err != nil {
			return nil, err
		}
	}
	return slices.DeleteFunc(newer, func(name string) bool { return !strings.HasPrefix(name, "refs/") }), s.prepare(ctx)
}

// removeLockDirs removes the directories that stayed only because a lock was in them.
func (l *RestoreLock) removeLockDirs() {
	wanted := map[string]bool{".": true}
	for _, e := range l.target.Files {
		wanted[e.Path] = true
	}
	for _, file := range l.present.Files.differences(l.target.Files) {
		for dir := path.Dir(gitdir.LockFor(file)); !wanted[dir]; dir = path.Dir(dir) {
			l.state.dir.RemoveEmpty(dir)
		}
	}
}

func (s *State) writeCopiedRefs(st *store.Store, hash store.Hash) error {
	copied, err := st.ReadFile(hash)
	if err != nil {
		return err
	}
	return durable.WriteFile(s.copiedRefsFile(), copied, 0o600)
}
