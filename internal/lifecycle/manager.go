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
	layout  layout.Layout
	log     *slog.Logger
	options Options
	repo    *gitodb.Repo
	index   *metastore.DB
	store   *store.Store
	queue   *queue
	pusher  *pusher
	rebuilt bool

	// background is the work that no request waits for. Close ends it.
	background     sync.WaitGroup
	stopBackground context.CancelFunc

	// births is held shared while a session is made, and alone to let go of
	// the Git objects that sessions borrow.
	births sync.RWMutex

	mu      sync.RWMutex // guards the fields below, and parts of each slot
	slots   map[string]*slot
	notices []string
}

// Open opens the state in a repository's common Git directory. It creates or
// migrates it as needed, and finishes the operations that a crash cut short.
func Open(ctx context.Context, commonDir string, options Options) (*Manager, error) {
	w := &Manager{layout: layout.New(commonDir), log: options.Log, options: options, slots: map[string]*slot{}}
	if w.log == nil {
		w.log = slog.New(slog.DiscardHandler)
	}
	for _, open := range []func(context.Context) error{w.openFormat, w.openStores, w.openSessions} {
		if err := open(ctx); err != nil {
			return nil, errors.Join(err, w.Close())
		}
	}
	ctx, w.stopBackground = context.WithCancel(context.WithoutCancel(ctx))
	w.background.Go(func() { w.pusher.retryUntil(ctx) })
	w.background.Go(func() { w.patrol(ctx) })
	return w, nil
}

func (w *Manager) openFormat(context.Context) error {
	if err := w.layout.Create(); err != nil {
		return err
	}
	f, err := w.readFormat()
	if err != nil {
		return err
	}
	if err := migrate(w.layout, &f, migrations); err != nil {
		return err
	}
	if verifyDirectories(w.layout) != nil { // Backup tools drop empty directories.
		if err := makeDirectories(w.layout); err != nil {
			return err
		}
	}
	w.settleIn(f)
	return nil
}

func (w *Manager) openStores(ctx context.Context) (err error) {
	config, err := gitodb.Location{GitDir: w.layout.CommonDir()}.Config(ctx)
	if err != nil {
		return err
	}
	// A mistyped setting must not keep anyone from their files.
	settings, _ := parseSettings(config)
	w.repo, err = gitodb.Open(w.layout.CommonDir(), gitodb.Options{Dir: w.layout.Objects(), CacheBytes: settings.CacheBytes, Log: w.log})
	if err != nil {
		return err
	}
	if err := w.openIndex(); err != nil {
		return err
	}
	w.store, err = store.Open(w.layout.Store())
	return err
}

func (w *Manager) openSessions(ctx context.Context) (err error) {
	if w.queue, err = openQueue(w.layout.Queue()); err != nil {
		return err
	}
	w.pusher = newPusher(w.queue, w.log, w.sendPush)
	if err := w.loadSlots(); err != nil {
		return err
	}
	w.replayQueue(ctx)
	if w.rebuilt {
		w.reindex(ctx)
	}
	return nil
}

// Close closes every session and store. No other call may be running.
func (w *Manager) Close() error {
	if w.stopBackground != nil {
		w.stopBackground()
	}
	w.background.Wait()
	var errs []error
	for _, sl := range w.allSlots() {
		errs = append(errs, sl.shut())
	}
	if w.index != nil {
		errs = append(errs, w.index.Close())
	}
	if w.repo != nil {
		errs = append(errs, w.repo.Close())
	}
	return errors.Join(errs...)
}

// Layout gives the paths in use.
func (w *Manager) Layout() layout.Layout { return w.layout }

// Repo is the repository's object store.
func (w *Manager) Repo() *gitodb.Repo { return w.repo }

// Store is the content-addressed store that snapshots live in.
func (w *Manager) Store() *store.Store { return w.store }
