package lifecycle

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"vibefs/internal/gitodb"
	"vibefs/internal/layout"
	"vibefs/internal/metastore"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// Options are what the process that opens a workspace supplies.
type Options struct {
	Log *slog.Logger
	// Executable is the vibe program, which Git runs as its fsmonitor hook in a
	// session. If it is empty, there is no hook.
	Executable string
	// OnOpen, if set, is called when an existing session has been opened and
	// before anything changes it, also during Open. It must not use the workspace.
	OnOpen func(id string, files *session.FS)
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
	queue     *queue
	pusher    *pusher
	rebuilt   bool

	// background is the work that no request waits for. Close ends it.
	background     sync.WaitGroup
	stopBackground context.CancelFunc

	// creating is held shared while a session is made, and exclusively to let go
	// of the Git objects that sessions borrow.
	creating sync.RWMutex

	table   table
	notices Notices
}

// Open opens the state in a repository's common Git directory. It creates or
// migrates it as needed, and finishes the operations that a crash cut short.
func Open(ctx context.Context, commonDir string, options Options) (*Manager, error) {
	m := &Manager{layout: layout.New(commonDir), log: options.Log, options: options}
	if m.log == nil {
		m.log = slog.New(slog.DiscardHandler)
	}
	m.notices.log = m.log
	for _, open := range []func(context.Context) error{m.openFormat, m.openStores, m.openSessions} {
		if err := open(ctx); err != nil {
			return nil, errors.Join(err, m.Close())
		}
	}
	ctx, m.stopBackground = context.WithCancel(context.WithoutCancel(ctx))
	m.background.Go(func() { m.pusher.retryUntil(ctx) })
	m.background.Go(func() { m.patrol(ctx) })
	return m, nil
}

func (m *Manager) openFormat(context.Context) error {
	if err := m.layout.Create(); err != nil {
		return err
	}
	f, err := m.readFormat()
	if err != nil {
		return err
	}
	if err := migrate(m.layout, &f, migrations); err != nil {
		return err
	}
	if verifyDirectories(m.layout) != nil { // Backup tools drop empty directories.
		if err := makeDirectories(m.layout); err != nil {
			return err
		}
	}
	m.settleIn(f)
	return nil
}

func (m *Manager) openStores(ctx context.Context) (err error) {
	config, err := gitodb.Location{GitDir: m.layout.CommonDir()}.Config(ctx)
	if err != nil {
		return err
	}
	// A mistyped setting must not keep anyone from their files.
	settings, _ := parseSettings(config)
	m.repo, err = gitodb.Open(m.layout.CommonDir(), gitodb.Options{Dir: m.layout.Objects(), CacheBytes: settings.CacheBytes, Log: m.log})
	if err != nil {
		return err
	}
	if err := m.openIndex(); err != nil {
		return err
	}
	m.store, err = store.Open(m.layout.Store())
	return err
}

func (m *Manager) openSessions(ctx context.Context) (err error) {
	if m.queue, err = openQueue(m.layout.Queue()); err != nil {
		return err
	}
	m.pusher = newPusher(m.queue, m.log, m.sendPush)
	if err := m.loadRecords(); err != nil {
		return err
	}
	m.replayQueue(ctx)
	if m.rebuilt {
		m.reindex(ctx)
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
