package gitstate

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/branch"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/layout"
	"vibefs/internal/statcache"
)

// Config says where a session's Git state is.
type Config struct {
	// Name is the session's id.
	Name string
	// GitDir is the private Git directory, and Meta a directory that agents do
	// not write.
	GitDir, Meta string
	// Repo is the view of the repository that has ObjectsDir(GitDir).
	Repo *gitodb.Repo
	// Branch is zero for a detached session.
	Branch branch.Branch
	// Refs is shared by the sessions of a repository. If it is nil, no ref follows.
	Refs *RefCache
	// Executable is the vibe program, which Git runs as its fsmonitor hook. If it
	// is empty, there is no hook.
	Executable string
	// SecondPath is set for a session that is in place of a checkout.
	SecondPath layout.SecondPath
	// HashCache returns the session's cache of a given name. If it is nil, the
	// caches are kept in memory only.
	HashCache func(name string) *statcache.Cache
	Log       *slog.Logger
}

func (c Config) hashCache(name string) *statcache.Cache {
	if c.HashCache == nil {
		return new(statcache.Cache)
	}
	return c.HashCache(name)
}

// GitLink returns the content of the file .git at the top of a session.
func GitLink(gitDir string) string { return "gitdir: " + gitDir + "\n" }

// ObjectsDir returns where a session's own objects are.
func ObjectsDir(gitDir string) string { return filepath.Join(gitDir, "objects") }

// State is the Git state of one session. It is safe for concurrent use, but only
// one promote or rebase may be under way, from its planning to its finish.
type State struct {
	name       string
	meta       string
	executable string
	dir        gitdir.Dir
	repo       *gitodb.Repo
	files      Files
	log        *slog.Logger
	// blobIDs caches the blobs of the session's changed files, and fileHashes the
	// store's hashes of the files in its private Git directory.
	blobIDs, fileHashes *statcache.Cache

	// ctx ends at Close.
	ctx        context.Context
	cancel     context.CancelFunc
	background sync.WaitGroup
	mountPoint atomic.Pointer[string]
	second     atomic.Pointer[layout.SecondPath]
	record     atomic.Pointer[record]
	branch     atomic.Pointer[branch.Branch]
	// hadIndex is set once the index has been made or found.
	hadIndex atomic.Bool
	// ownIndex is the fingerprint of the index that writeIndex last wrote.
	ownIndex atomic.Uint64
	config   configState
	follow   followState
	refCache *RefCache
	// lfsLinked runs linkLFSObjects when the session opens.
	lfsLinked sync.Once

	// The locks are taken in this order. The methods that a git in the mount waits
	// for, WaitReady and ChangedSince, never take stageMu.

	// stageMu is held while the session's files are walked, so that one walk does
	// not prune from blobIDs what another has just put there.
	stageMu sync.Mutex
	// writeMu guards indexWithoutStat, and is held while the record or the private
	// Git directory is changed.
	writeMu sync.Mutex
	// indexWithoutStat identifies the first index until addStatData has run.
	indexWithoutStat statcache.Fingerprint
	// awaited says that a client has asked for the Git directory.
	awaited atomic.Bool
	// submoduleMu is held while the Git directory of a submodule is made.
	submoduleMu sync.Mutex
	// readMu guards cached, and the file info/exclude.
	readMu sync.Mutex
	cached indexCache
}

func newState(c Config) *State {
	s := &State{
		name: c.Name, meta: c.Meta, executable: c.Executable, dir: gitdir.Dir(c.GitDir),
		repo: c.Repo, refCache: c.Refs, log: c.Log, blobIDs: c.hashCache("blobs"), fileHashes: c.hashCache("git"),
	}
	if s.log == nil {
		s.log = slog.New(slog.DiscardHandler)
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.SetBranch(c.Branch)
	s.repo.FollowCheckout(s.locate)
	s.useSecondPath(c.SecondPath)
	return s
}

// Create gives a new session its Git state, with base checked out. It keeps what
// a private Git directory that is already there holds.
//
// Its cost depends neither on the tree nor on the number of refs. The refs are
// copied by Start, and the index is made when it is needed.
func Create(ctx context.Context, c Config, base gitodb.OID) (*State, error) {
	s := newState(c)
	if err := os.MkdirAll(s.meta, 0o700); err != nil {
		return nil, err
	}
	if err := s.createRecord(firstRecord(base)); err != nil {
		return nil, err
	}
	if err := s.prepare(ctx); err != nil {
		return nil, err
	}
	return s, nil
}

// Open returns the Git state that Create made. If its record is lost, the error
// is [fs.ErrNotExist], and Create makes it again.
func Open(ctx context.Context, c Config) (*State, error) {
	s := newState(c)
	if err := s.loadRecord(); err != nil {
		return nil, err
	}
	_ = os.RemoveAll(s.scratch()) // What a crash left there only takes up space.
	if err := s.prepare(ctx); err != nil {
		return nil, err
	}
	return s, nil
}

// SetFiles must be called before any other method but Close. It is apart from
// Create so that the file system and the Git state can be created concurrently.
func (s *State) SetFiles(files Files) { s.files = files }

// Start gives the session the repository's refs and LFS objects in the background, unless it has them.
func (s *State) Start() {
	s.inBackground("copy refs", func() error { return s.copyRefs(s.ctx) })
	s.background.Go(func() { s.lfsLinked.Do(s.linkLFSObjects) })
}

// Close ends the work in the background, and waits for it.
func (s *State) Close() {
	s.cancel()
	s.background.Wait()
}

// Base returns the commit that the session was spawned from, or last rebased on.
func (s *State) Base() gitodb.OID { return s.record.Load().Base }

// backgroundIndexing limits how many indexes are built ahead of need. Built all at
// once, those of a burst of spawns would slow the spawns and add up in memory.
var backgroundIndexing = semaphore.NewWeighted(int64(max(1, runtime.GOMAXPROCS(0)/2)))

// SetMountPoint says where the session is mounted.
func (s *State) SetMountPoint(mountPoint string) {
	// The mount point itself must not be resolved: this process serves it.
	if parent, err := filepath.EvalSymlinks(filepath.Dir(mountPoint)); err == nil {
		mountPoint = filepath.Join(parent, filepath.Base(mountPoint))
	}
	s.mountPoint.Store(&mountPoint)
	if err := s.dir.SetMountPoint(mountPoint); err != nil {
		s.log.Warn("libgit2 will not find the session's files", "session", s.name, "error", err)
	}
	context.AfterFunc(s.ctx, stage.NoteMountPoint(s.dir, mountPoint))
}

// PrepareAhead starts to make the index, for a mount in which Git is likely to run soon.
func (s *State) PrepareAhead() {
	s.inBackground("make the index", func() error {
		if err := backgroundIndexing.Acquire(s.ctx, 1); err != nil {
			return err
		}
		defer backgroundIndexing.Release(1)
		return s.populate(s.ctx)
	})
}

// WaitReady returns when Git can work in the session.
func (s *State) WaitReady() error {
	s.awaited.Store(true)
	if err := s.populate(s.ctx); err != nil {
		return fmt.Errorf("prepare Git's directory: %w", err)
	}
	s.awaitLFSObjects()
	if err := s.addStatData(s.ctx); err != nil { // Git works without stat data.
		s.log.Warn("cannot put stat data in the index", "session", s.name, "error", err)
	}
	return nil
}

// inBackground starts work ahead of need. A failure is only logged, because
// WaitReady repeats what is still undone.
func (s *State) inBackground(what string, work func() error) {
	s.background.Go(func() {
		if err := work(); err != nil && !errors.Is(err, context.Canceled) {
			s.log.Warn("cannot "+what, "session", s.name, "error", err)
		}
	})
}

// populate writes the parts of the private Git directory that are slow to make.
func (s *State) populate(ctx context.Context) error {
	s.RefreshConfig()
	if err := s.copyRefs(ctx); err != nil {
		return err
	}
	return s.makeIndex(ctx)
}

// prepare writes or repairs the parts that populate does not.
func (s *State) prepare(ctx context.Context) error {
	s.config.current.Store(nil) // A restore has brought an older config back.
	s.follow.last.Store(nil)
	main, err := s.mainRepo(ctx)
	if err != nil {
		return err
	}
	if main.LFSAlternate, err = s.repo.PrepareLFSPool(ctx); err != nil { // A full disk must not keep a session from opening.
		s.log.Warn("cannot prepare the pool of LFS objects", "error", err)
	}
	if err := s.prepareOnBranch(main); err != nil {
		return fmt.Errorf("prepare Git's directory: %w", err)
	}
	_, err = s.excludes()
	return errors.Join(err, s.PrepareOutside(ctx))
}

// mainRepo is mainRepoOf with the program that is the session's fsmonitor hook.
func (s *State) mainRepo(ctx context.Context) (gitdir.MainRepo, error) {
	main, err := mainRepoOf(ctx, s.repo)
	main.Executable, main.SecondPath = s.executable, s.secondPath()
	return main, err
}

func mainRepoOf(ctx context.Context, repo *gitodb.Repo) (gitdir.MainRepo, error) {
	config, err := repo.Config(ctx)
	return gitdir.MainRepo{
		CommonDir: repo.CommonDir(), CommandDir: repo.CommandDir(), Objects: []string{repo.PoolDir()},
		Format: repo.Format(), Config: config,
	}, err
}

// treeOf returns a commit's tree. The zero commit has the empty one.
func (s *State) treeOf(commit gitodb.OID) (gitodb.OID, error) {
	if commit.IsZero() {
		return s.repo.Format().EmptyTree(), nil
	}
	c, err := s.repo.Commit(commit)
	return c.Tree, err
}
