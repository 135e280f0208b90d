package lifecycle

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle/queue"
	"vibefs/internal/metastore"
	"vibefs/internal/session"
	"vibefs/internal/settings"
	"vibefs/internal/statedir"
	"vibefs/internal/store"
)

// Options are what the process that calls [Open] supplies.
type Options struct {
	Log *slog.Logger
	// Executable is the vibe program, which Git runs as its fsmonitor hook in a
	// session. If it is empty, there is no hook.
	Executable string
	// OnOpen, if set, is called when an existing session has been opened and
	// before anything changes it, also during Open. It must not use the Manager.
	OnOpen func(id string, files *session.FS)
	// OnLayers, if set, is called during Open, before any session is opened. mounts is the
	// directory to mount layers in, and notify tells the user of something.
	OnLayers func(layers *session.Layers, mounts string, notify func(format string, args ...any))
	// CheckMountPoint, if set, refuses a path at or below which nothing may be mounted.
	CheckMountPoint func(path string) error
}

// Manager is all of VibeFS's state for one repository. It is safe for
// concurrent use. The caller makes sure that only one process has it open.
type Manager struct {
	// These are fixed by Open.
	layout    layout.Layout
	log       *slog.Logger
	options   Options
	repo      *gitodb.Repo
	metastore *metastore.DB
	store     *store.Store
	queue     *queue.Queue
	pushes    *queue.Retrier
	opener    *opener
	layers    *session.Layers
	refCache  *gitstate.RefCache
	// branchSpawned wakes FollowRefs.
	branchSpawned chan struct{}
	rebuilt       bool // the metastore was made anew

	// background is the work that no request waits for. Close ends it.
	background     sync.WaitGroup
	stopBackground context.CancelFunc
	backgroundCtx  context.Context

	// creating is held shared while a session is made, and exclusively to let go
	// of the Git objects that sessions borrow.
	creating sync.RWMutex

	table        table
	notices      Notices
	branchClaims branchClaims
}

// Open opens the state in a repository's common Git directory. It creates or
// migrates it as needed, and finishes the operations that a crash cut short.
func Open(ctx context.Context, commonDir string, options Options) (_ *Manager, err error) {
	m := &Manager{log: options.Log, options: options, branchSpawned: make(chan struct{}, 1)}
	if m.log == nil {
		m.log = slog.New(slog.DiscardHandler)
	}
	m.notices.log = m.log
	if m.layout, err = statedir.Prepare(commonDir, m.log, m.notices.Addf); err != nil {
		return nil, err
	}
	if err = m.openStores(ctx); err == nil {
		err = m.openSessions(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, m.Close())
	}
	ctx, m.stopBackground = context.WithCancel(context.WithoutCancel(ctx))
	m.backgroundCtx = ctx
	m.background.Go(func() { m.pushes.Run(ctx) })
	m.background.Go(func() { checkView{m}.scrubber().Run(ctx) })
	if len(m.table.all()) > 0 { // Sessions of an earlier release have their objects in the repository's storage.
		m.background.Go(func() {
			if err := m.repo.UpdateLFSPool(ctx); err != nil && ctx.Err() == nil {
				m.log.Warn("cannot keep the repository's LFS objects", "error", err)
			}
		})
	}
	return m, nil
}

func (m *Manager) openStores(ctx context.Context) (err error) {
	config, err := gitcmd.Location{GitDir: m.layout.CommonDir()}.Config(ctx)
	if err != nil {
		return err
	}
	// A mistyped setting must not keep anyone from their files.
	set, _ := settings.Parse(config)
	m.repo, err = gitodb.Open(m.layout.CommonDir(), gitodb.Options{
		Dir: m.layout.Objects(), CacheBytes: set.CacheBytes, Log: m.log, FindSandbox: m.layout.SandboxedGitDir,
	})
	if err != nil {
		return err
	}
	if err := m.openMetastore(); err != nil {
		return err
	}
	m.store, err = store.Open(m.layout.Store(), m.metastore.SharedHashCache("store"))
	return err
}

func (m *Manager) openSessions(ctx context.Context) (err error) {
	m.layers = session.NewLayers(m.layout.Layers(), session.Config{Repo: m.repo, Metastore: m.metastore, Store: m.store, Log: m.log})
	if m.options.OnLayers != nil {
		m.options.OnLayers(m.layers, m.layout.LayerMounts(), m.notices.Addf)
	}
	m.refCache = gitstate.NewRefCache(m.repo)
	m.opener = &opener{
		layers: m.layers, refs: m.refCache,
		layout: m.layout, repo: m.repo, metastore: m.metastore, store: m.store,
		executable: m.options.Executable, log: m.log, notices: &m.notices, placeOf: m.placeOf,
	}
	if m.queue, err = queue.Open(m.layout.Queue()); err != nil {
		return err
	}
	m.pushes = queue.NewRetrier(m.queue, m.log, m.sendPush)
	if err := m.table.load(m.layout); err != nil {
		return err
	}
	m.replayQueue(ctx)
	m.relocateAll(ctx)
	m.renewReservations()
	if m.rebuilt {
		m.rebuildRows(ctx)
	}
	return nil
}

// Close closes every session and store. No other call may be running.
func (m *Manager) Close() error {
	if m.stopBackground != nil {
		m.stopBackground()
	}
	m.background.Wait()
	var errs []error
	for _, e := range m.table.all() {
		errs = append(errs, e.closeSession())
	}
	if m.layers != nil {
		errs = append(errs, m.layers.Close())
	}
	if m.store != nil {
		m.store.SaveCache()
	}
	if m.metastore != nil {
		errs = append(errs, m.metastore.Close())
	}
	if m.repo != nil {
		errs = append(errs, m.repo.Close())
	}
	return errors.Join(errs...)
}

// Layout gives the paths in use.
func (m *Manager) Layout() layout.Layout { return m.layout }

// Repo is the repository's object store.
func (m *Manager) Repo() *gitodb.Repo { return m.repo }

// Store is the content-addressed store that snapshots live in.
func (m *Manager) Store() *store.Store { return m.store }

// Notices is the queue of messages for the user's next command.
func (m *Manager) Notices() *Notices { return &m.notices }

// Settings returns the settings as they are now, as [settings.Read] does.
func (m *Manager) Settings(ctx context.Context) (settings.Settings, error) {
	return settings.Read(ctx, m.repo)
}
