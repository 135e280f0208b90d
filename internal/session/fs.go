package session

import (
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/metastore"
	"vibefs/internal/session/internal/disk"
	"vibefs/internal/session/internal/journal"
	"vibefs/internal/store"
)

const gitLinkName = ".git"

// Config says where a session lives, and what it draws on.
type Config struct {
	Name string
	// Files is the session directory.
	Files string
	// Meta is a directory in which log*, overflow/ and tmp/ are the session's.
	Meta      string
	Repo      *gitodb.Repo
	Metastore *metastore.DB
	Store     *store.Store
	// GitLink is the content of the .git file at the top.
	GitLink string
	// AwaitGit, if set, holds up a read of that file until Git can be used.
	AwaitGit func() error
	// OnDamage, if set, is called when Open finds a part of the log unreadable.
	OnDamage func()
	Log      *slog.Logger

	// Index is the former name of Metastore.
	Index *metastore.DB
}

func (c Config) logPath() string { return filepath.Join(c.Meta, "log") }

// Seed is what a new session starts as: a snapshot if one is named, and else a
// tree, checked out under a umask.
type Seed struct {
	Tree     gitodb.OID
	Umask    uint32
	Snapshot store.Hash
}

// FS is one file system. It is safe for parallel use.
type FS struct {
	config   Config
	log      *slog.Logger
	disk     *disk.Disk
	readOnly bool // a snapshot, which has no disk and no journal

	// writing is shared by writes of content. Whoever needs a moment with none
	// under way takes it for themselves.
	writing sync.RWMutex
	// copying has one lock, by node id, for each copy-up that can run at once.
	copying [16]sync.Mutex

	// mu guards all below.
	mu sync.RWMutex
	tree
	journal     *journal.Journal
	compactSize int64
	changes     changeRing
	index       indexer
	caches      []Cache
	captured    capture
	picky       bool // the disk folds or refuses names
	closed      bool
}

func newSession(config Config) *FS {
	if config.Metastore == nil {
		config.Metastore = config.Index
	}
	log := config.Log
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	s := &FS{config: config, log: log.With("session", config.Name), tree: newTree(), changes: newChangeRing()}
	s.index.session = s
	return s
}

// start opens a session's directories, and calls load to do the rest.
func start(config Config, load func(*FS) error) (_ *FS, err error) {
	s := newSession(config)
	if s.disk, err = disk.Open(config.Files, config.Meta); err != nil {
		return nil, err
	}
	s.picky = s.disk.FoldsCase()
	if err := load(s); err != nil {
		return nil, errors.Join(err, s.shut())
	}
	return s, nil
}

// Create durably makes a session. Its cost does not grow with the tree.
func Create(config Config, seed Seed) (*FS, error) {
	return start(config, func(s *FS) error { return s.plant(seed) })
}

func (s *FS) plant(seed Seed) error {
	frames, err := s.sprout(seed)
	if err != nil {
		return err
	}
	log, err := journal.Create(s.config.logPath(), frames)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.journal, s.compactSize = log, int64(typicalNodeSize*len(s.nodes))
	s.index.noteAll()
	return nil
}

// sprout sets up the tree in memory, and returns the frames that say so.
func (s *FS) sprout(seed Seed) ([][]byte, error) {
	if !seed.Snapshot.IsZero() {
		// Forks share the manifest, instead of each having a copy in its log.
		var e encoder
		e.uint(tagInclude)
		e.hash(seed.Snapshot)
		return [][]byte{e.data}, s.loadManifest(seed.Snapshot)
	}
	// Git may compare times by the second. So that it sees every edit, none
	// can be made in the second that clean files have.
	born := time.Now().Truncate(time.Second).Add(-time.Second).UnixNano()
	s.header = header{born: born, umask: seed.Umask & 0o777}
	root := s.cleanState(&node{state: state{first: Root, epoch: born}}, &gitodb.Entry{Mode: gitodb.ModeTree}, 0)
	root.place.Root = seed.Tree
	s.putNode(root)
	err := s.update(Call{}, func(t *tx) error {
		t.now = born
		return t.addGitLink()
	})
	return s.dump(), err
}

func (t *tx) addGitLink() error {
	root, err := t.directory(Root)
	if err != nil || root.overlay.byName[gitLinkName] != nil {
		return err
	}
	st := Spec{Mode: syscall.S_IFREG | 0o666&^t.umask, UID: ownUID, GID: ownGID}.state(t.born)
	st.backing, st.flags = GitLink, volatile
	_, err = t.bind(root, gitLinkName, t.create(st))
	return err
}

// Close writes out what is only in memory. Later calls fail with ESTALE.
func (s *FS) Close() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.readOnly {
		return nil
	}
	err := s.update(Call{}, func(t *tx) error {
		t.need = optional
		for _, n := range t.nodes {
			if n.unlogged {
				t.edit(n)
			}
		}
		return nil
	})
	if err != nil {
		return nil //nolint:nilerr // closed before
	}
	if err := s.FlushMetastore(); err != nil {
		s.log.Warn("the index will be rebuilt at the next start", "err", err)
	}
	return s.shut()
}

func (s *FS) shut() error {
	s.index.flushing.Lock()
	defer s.index.flushing.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.index.stop()
	s.changes.wake()
	if s.journal == nil {
		return s.disk.Close()
	}
	return errors.Join(s.journal.Close(), s.disk.Close())
}
