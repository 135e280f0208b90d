package session

import (
	"cmp"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/metastore"
	"vibefs/internal/session/internal/disk"
	"vibefs/internal/session/internal/journal"
	"vibefs/internal/store"
)

const gitLinkName = ".git"

// Config says where a session's files are kept, and which shared stores it uses.
type Config struct {
	// Name is the session's key in the metastore.
	Name string
	// Files is the session directory.
	Files string
	// Meta is the directory for the journal and the overflow and staging areas. Other
	// packages keep files there too, under names other than log*, overflow and tmp.
	Meta      string
	Repo      *gitodb.Repo
	Metastore *metastore.DB
	Store     *store.Store
	// GitLink is the content of the .git file in the root directory, until [FS.SetGitLink].
	GitLink string
	// AwaitGit, if set, is called before that file is read, and blocks until the Git
	// directory that it names is ready.
	AwaitGit func() error
	// RefreshConfig, if set, is what [FS.AwaitConfig] calls.
	RefreshConfig func()
	// AwaitSubmodule is AwaitGit for the .git file of a submodule.
	AwaitSubmodule func(link ID) error
	// OnDamage, if set, is called when Open finds a part of the journal unreadable.
	OnDamage func()
	Log      *slog.Logger

	// The rest is for a session that is layered.
	Layers *Layers
	// Objects is the directory of the Git objects that only Repo has.
	Objects string
	// PrepareGit, if set, starts what AwaitGit waits for, for an overlay on lower. That cannot
	// make a reader of .git wait, and so is not shown until wait has returned. No lock of the
	// FS is held for the first call, and wait must not need a fold or a change.
	PrepareGit func(lower *Layer) (wait func() error)
	// SkipInFold, if set, returns a function that says whether a directory is of no concern to
	// Git. A large one is then left as it was, until a fold that needs all. Both may read the FS.
	SkipInFold func() func(dir string) bool

	isLayer bool // It has no rows in the metastore.
}

func (c Config) journalPath() string { return filepath.Join(c.Meta, "log") }

// Seed is the initial content of a session: Snapshot if it is set, and otherwise
// Tree as a checkout under Umask would have it.
type Seed struct {
	Tree     gitodb.OID `json:"tree,omitzero"`
	Umask    uint32     `json:"umask,omitempty"`
	Snapshot store.Hash `json:"snapshot,omitzero"`
	// Time is that of Tree's files, in nanoseconds since 1970. If it is 0, they are new.
	Time int64 `json:"time,omitempty"`
}

// FS is the file system of one session. It is safe for concurrent use.
type FS struct {
	// gitLink replaces that of the config, once it is set.
	gitLink  atomic.Pointer[string]
	config   Config
	log      *slog.Logger
	disk     *disk.Disk
	readOnly bool // set for an opened snapshot, whose disk and journal are nil

	// folding is held through each fold, each change that no client makes, and while the
	// session becomes layered or ceases to be. It guards kernel.
	folding sync.Mutex
	kernel  Overlay
	// layered is stored with all of folding, writing and mu held.
	layered atomic.Pointer[layered]

	// writing is read-locked by each write of content. Whoever must see all files at
	// one instant, such as Capture, write-locks it.
	writing sync.RWMutex
	// copying serializes the copy-ups of a file. Its locks are striped by node id.
	copying [16]sync.Mutex

	// mu guards the fields below, and every node. Only journal.Sync may be called
	// without it.
	mu sync.RWMutex
	tree
	journal         *journal.Journal
	compactSize     int64 // the journal's size when compacted: measured, or else estimated
	changes         changeRing
	rows            rowWriter
	caches          []Cache
	lastCapture     captureMemo
	restrictedNames bool // the disk ignores case, or has refused a name
	closed          bool
}

func newFS(config Config) *FS {
	log := config.Log
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	fs := &FS{config: config, log: log.With("session", config.Name), tree: newTree(), changes: newChangeRing()}
	fs.rows.fs = fs
	return fs
}

// openWith opens a session's directories, and calls load to build its tree and open
// its journal.
func openWith(config Config, load func(*FS) error) (_ *FS, err error) {
	fs := newFS(config)
	if fs.disk, err = disk.Open(config.Files, config.Meta); err != nil {
		return nil, err
	}
	fs.restrictedNames = fs.disk.FoldsCase()
	if err := load(fs); err != nil {
		return nil, errors.Join(err, fs.closeFiles())
	}
	return fs, nil
}

// Create durably makes a session. Its cost does not grow with the tree.
func Create(config Config, seed Seed) (*FS, error) {
	return openWith(config, func(fs *FS) error { return fs.initialize(seed) })
}

// initialize builds the tree of a seed, and writes a new journal for it.
func (fs *FS) initialize(seed Seed) error {
	frames, err := fs.buildInitialTree(seed)
	if err != nil {
		return err
	}
	opened, err := journal.Create(fs.config.journalPath(), frames)
	if err != nil {
		return err
	}
	fs.mu.Lock()
	defer fs.mu.Unlock()
	fs.journal, fs.compactSize = opened, int64(typicalNodeSize*len(fs.nodes))
	fs.rows.markAll()
	return nil
}

// buildInitialTree builds the tree in memory, and returns its journal frames.
func (fs *FS) buildInitialTree(seed Seed) ([][]byte, error) {
	if !seed.Snapshot.IsZero() {
		// The journal only refers to the manifest, so that all forks share one copy.
		var e encoder
		e.uint(tagInclude)
		e.hash(seed.Snapshot)
		return [][]byte{e.data}, fs.loadManifest(seed.Snapshot)
	}
	if fs.putRoot(seed); fs.config.isLayer { // A layer is shared, and a .git is one session's.
		return fs.dump(), nil
	}
	err := fs.update(Call{}, func(t *tx) error {
		t.now = t.spawnTime
		return t.addGitLink()
	})
	return fs.dump(), err
}

// putRoot makes the tree that of a seed with no snapshot.
func (fs *FS) putRoot(seed Seed) {
	fs.header = header{spawnTime: cmp.Or(seed.Time, presentCleanTime()), umask: seed.Umask & 0o777}
	root := fs.cleanState(&node{state: state{firstID: Root, cleanTime: fs.spawnTime}}, &gitodb.Entry{Mode: gitodb.ModeTree}, 0)
	root.place.Root = seed.Tree
	fs.putNode(root)
}

// presentCleanTime dates clean files in an earlier second. Git may compare mtimes in whole
// seconds, and even an immediate edit must change the mtime that it sees.
func presentCleanTime() int64 { return time.Now().Truncate(time.Second).Add(-time.Second).UnixNano() }

// Close journals the stat data that is only in memory, and flushes the metastore.
// Later calls fail with ESTALE.
func (fs *FS) Close() error {
	fs.writing.Lock()
	defer fs.writing.Unlock()
	if fs.readOnly {
		return nil
	}
	err := fs.update(Call{}, func(t *tx) error {
		t.whenFull = deferIfFull
		for _, n := range t.nodes {
			if n.statPending {
				t.edit(n)
			}
		}
		return nil
	})
	if err != nil {
		return nil //nolint:nilerr // it fails only if the FS is already closed
	}
	if err := fs.FlushMetastore(); err != nil {
		fs.log.Warn("the index will be rebuilt at the next start", "err", err)
	}
	return fs.closeFiles()
}

// closeFiles marks the FS closed and releases its descriptors. Unlike Close, it
// writes nothing new.
func (fs *FS) closeFiles() error {
	fs.rows.flushing.Lock()
	defer fs.rows.flushing.Unlock()
	fs.mu.Lock()
	defer fs.mu.Unlock()
	fs.closed = true
	fs.rows.stop()
	fs.changes.wake()
	if fs.journal == nil {
		return fs.disk.Close()
	}
	return errors.Join(fs.journal.Close(), fs.disk.Close())
}
