package gitstate

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/session"
	"vibefs/internal/store"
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
	// Executable is the vibe program, which Git runs as its fsmonitor hook. If it
	// is empty, there is no hook.
	Executable string
	Log        *slog.Logger
}

// GitLink returns the content of the file .git at the top of a session.
func GitLink(gitDir string) string { return "gitdir: " + gitDir + "\n" }

// ObjectsDir returns where a session's own objects are.
func ObjectsDir(gitDir string) string { return filepath.Join(gitDir, "objects") }

// State is the Git state of one session. It is safe for concurrent use, but only
// one plan may be between its making and its finish.
type State struct {
	name       string
	meta       string
	executable string
	dir        gitdir.Dir
	repo       *gitodb.Repo
	files      *session.FS
	log        *slog.Logger

	life       context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
	mountPoint atomic.Pointer[string]
	record     atomic.Pointer[record]

	// The locks are taken in this order. Git, which may be waiting for the file
	// .git or for its hook, never waits for the first.

	// staging guards hashes, and is held while the session is walked.
	staging sync.Mutex
	hashes  stage.Hashes
	// writing is held while the record or the private Git directory is changed.
	writing sync.Mutex
	// unidentified is the first index, while that waits for its stat data.
	unidentified store.Fingerprint
	// reading guards cached, and the file info/exclude.
	reading sync.Mutex
	cached  indexCache
}

func newState(c Config) *State {
	t := &State{
		name: c.Name, meta: c.Meta, executable: c.Executable, dir: gitdir.Dir(c.GitDir),
		repo: c.Repo, log: c.Log,
	}
	if t.log == nil {
		t.log = slog.New(slog.DiscardHandler)
	}
	t.life, t.stop = context.WithCancel(context.Background())
	return t
}

// Create gives a new session its Git state, with base checked out. It keeps what
// a private Git directory that is already there holds.
//
// Its cost depends neither on the tree nor on the number of refs. The refs are
// copied by Start, and the index is made when it is needed.
func Create(ctx context.Context, c Config, base gitodb.OID) (*State, error) {
	t := newState(c)
	if err := os.MkdirAll(t.meta, 0o700); err != nil {
		return nil, err
	}
	if err := t.createRecord(firstRecord(base)); err != nil {
		return nil, err
	}
	if err := t.prepare(ctx); err != nil {
		return nil, err
	}
	return t, nil
}

// Open returns the Git state that Create made. If its record is lost, the error
// is [fs.ErrNotExist], and Create makes it again.
func Open(ctx context.Context, c Config) (*State, error) {
	t := newState(c)
	if err := t.loadRecord(); err != nil {
		return nil, err
	}
	_ = os.RemoveAll(t.scratch()) // What a crash left there only takes up space.
	if err := t.prepare(ctx); err != nil {
		return nil, err
	}
	return t, nil
}

// Attach gives the tree its files, and must come before any other method but
// Close. Until then neither needs the other, so they can be made side by side.
func (t *State) Attach(files *session.FS) { t.files = files }

// Start copies the repository's refs in the background, unless the session has them.
func (t *State) Start() {
	t.inBackground("copy refs", func() error { return t.copyRefs(t.life) })
}

// Close ends the work in the background, and waits for it.
func (t *State) Close() {
	t.stop()
	t.background.Wait()
}

// Base returns the commit that the session was spawned from, or last rebased on.
func (t *State) Base() gitodb.OID { return t.record.Load().Base }

// spareCores lets indexes that nobody waits for yet take turns. Made all at once,
// those of a burst of spawns would slow the spawns, and each take its memory.
var spareCores = semaphore.NewWeighted(int64(max(1, runtime.GOMAXPROCS(0)/2)))

// Mounted says where the session is mounted. Git is likely to run there soon, so
// the index is made now.
func (t *State) Mounted(mountPoint string) {
	t.mountPoint.Store(&mountPoint)
	t.inBackground("make the index", func() error {
		if err := spareCores.Acquire(t.life, 1); err != nil {
			return err
		}
		defer spareCores.Release(1)
		return t.complete(t.life)
	})
}

// Await returns when Git can work in the session.
func (t *State) Await() error {
	if err := t.complete(t.life); err != nil {
		return fmt.Errorf("prepare Git's directory: %w", err)
	}
	if err := t.identify(t.life); err != nil { // Git works without.
		t.log.Warn("cannot put stat data in the index", "session", t.name, "error", err)
	}
	return nil
}

// inBackground starts work that Await does again if it has to, so that a
// failure is only logged.
func (t *State) inBackground(what string, work func() error) {
	t.background.Go(func() {
		if err := work(); err != nil && !errors.Is(err, context.Canceled) {
			t.log.Warn("cannot "+what, "session", t.name, "error", err)
		}
	})
}

// complete makes the parts of the private Git directory that are slow to make.
func (t *State) complete(ctx context.Context) error {
	if err := t.copyRefs(ctx); err != nil {
		return err
	}
	return t.makeIndex(ctx)
}

// prepare makes or mends the other parts.
func (t *State) prepare(ctx context.Context) error {
	origin, err := t.origin(ctx)
	if err != nil {
		return err
	}
	if t.executable != "" {
		// With exec, the hook's parent is the git that asks.
		origin.Monitor = "exec '" + strings.ReplaceAll(t.executable, "'", `'\''`) + "' fsmonitor"
	}
	if err := t.dir.Prepare(origin, t.Base()); err != nil {
		return fmt.Errorf("prepare Git's directory: %w", err)
	}
	_, err = t.excludes()
	return err
}

func (t *State) origin(ctx context.Context) (gitdir.Origin, error) {
	config, err := t.repo.Config(ctx)
	return gitdir.Origin{
		CommonDir: t.repo.CommonDir(), Home: t.repo.Home(), Objects: []string{t.repo.Pool()},
		Format: t.repo.Format(), Config: config,
	}, err
}

// treeOf returns a commit's tree. The zero commit has the empty one.
func (t *State) treeOf(commit gitodb.OID) (gitodb.OID, error) {
	if commit.IsZero() {
		return t.repo.Format().EmptyTree(), nil
	}
	c, err := t.repo.Commit(commit)
	return c.Tree, err
}
