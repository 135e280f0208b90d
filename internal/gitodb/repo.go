// Package gitodb is VibeFS's view of a Git repository.
//
// # Reading
//
// A [TreePath] names a directory of a tree, and [Repo.List] shows it as git
// checkout would: attributes and filters applied, submodules entered, unsafe
// names left out. Everything is read on demand, from mapped packs, and kept in
// caches that all sessions share and that are bounded in bytes. What a partial
// clone lacks is fetched a directory at a time. Content is checked against its
// id before it is served.
//
// # Three places for an object
//
// The repository belongs to the user, whose git gc may delete anything that its
// refs do not reach. The pool holds hard links to the repository's object files
// ([Repo.UpdatePool]), so what sessions borrow outlives that. Each session has a
// private directory, which only its view of the repository sees ([Repo.WithObjectDir]).
// New objects are written there, and [Repo.CopyToRepository] copies them to the repository,
// children first, so that it never holds an object without all that it names.
//
// # What is left to Git
//
// Refs, config, fetching, filter programs and encodings are Git's: [Repo.Git]
// runs it, once for a batch of work and never once for each file. Objects, ignore
// rules, attributes and plain line endings are handled in this process, and
// tests hold each against Git.
package gitodb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/go-git/go-git/v5/plumbing"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb/internal/objects"
	"vibefs/internal/gitoid"
)

var (
	// ErrMissing means that an object is nowhere to be found.
	ErrMissing = objects.ErrMissing
	// ErrCorrupt means that every copy of an object is damaged.
	ErrCorrupt = gitoid.ErrCorrupt
)

// Options configure a Repo.
type Options struct {
	// Dir holds the pool, filtered files and scratch files. It should be on the
	// repository's file system, and is made when it is first needed.
	Dir string
	// CacheBytes bounds the memory of all caches together. Zero is 256 MiB.
	CacheBytes int64
	// Log gets what Git and its filters warn about. Nil discards it.
	Log *slog.Logger
}

// Repo is a view of a repository. It is safe for parallel use.
type Repo struct {
	*repository
	// private is a session's own object directory; nil in the view that Open gives.
	private *objects.Directory
	// objects searches the repository, the pool and the private directory.
	objects *objects.Store
	// checkout is fixed for the life of the view, because files must not change
	// under a session when the user changes a setting.
	checkout *checkoutSettings
}

// repository is what all views of a repository share.
type repository struct {
	*shared
	commonDir, dir, mainWorkTree string

	format    Format
	emptyTree OID
	configs   *gitcmd.ConfigCache
	// latestCheckout lets views with equal settings share listings.
	latestCheckout atomic.Pointer[checkoutSettings]

	// directories are the repository's own, then its alternates, then the pool.
	directories atomic.Pointer[[]*objects.Directory]
	public      *objects.Store
	pool        *pool
	fetches     fetchHistory
	submodules  submodules
}

// Open opens the repository whose common Git directory is commonDir. It writes
// nothing, and its cost does not depend on the repository's size.
func Open(commonDir string, options Options) (*Repo, error) {
	if options.Dir == "" {
		return nil, errors.New("open repository: Options.Dir is not set")
	}
	s := newShared(options)
	repo, err := open(commonDir, options.Dir, s)
	if err != nil {
		s.stop()
	}
	return repo, err
}

func open(commonDir, dir string, s *shared) (*Repo, error) {
	if _, err := os.Stat(filepath.Join(commonDir, "objects")); err != nil {
		return nil, fmt.Errorf("%w: %w", gitcmd.ErrNotRepository, err)
	}
	base := &repository{shared: s, commonDir: commonDir, dir: dir, configs: gitcmd.NewConfigCache(commonDir)}
	config, err := base.configs.Get(s.life)
	if err != nil {
		return nil, err
	}
	if base.format, err = objectFormat(config); err != nil {
		return nil, err
	}
	base.emptyTree = base.format.EmptyTree()
	base.mainWorkTree = gitcmd.MainWorkTree(commonDir, config)
	base.pool = &pool{Directory: objects.NewDirectory(filepath.Join(dir, "pool"), gitoid.Format(base.format))}
	base.findDirectories()
	base.public = base.newStore(func() []*objects.Directory { return *base.directories.Load() })
	return &Repo{repository: base, objects: base.public, checkout: base.checkoutFor(config)}, nil
}

func objectFormat(config *gitcmd.Config) (Format, error) {
	switch name := config.Text("extensions.objectFormat"); name {
	case "", SHA1.String():
		return SHA1, nil
	case SHA256.String():
		return SHA256, nil
	default:
		return 0, fmt.Errorf("the repository's object format, %q, is not supported; only sha1 and sha256 are", name)
	}
}

// findDirectories reads the list of alternates, which the user may change.
func (r *repository) findDirectories() {
	var known, found []*objects.Directory
	if old := r.directories.Load(); old != nil {
		known = *old
	}
	for _, path := range objects.WithAlternates(filepath.Join(r.commonDir, "objects")) {
		if i := slices.IndexFunc(known, func(d *objects.Directory) bool { return d.Path == path }); i >= 0 {
			found = append(found, known[i])
		} else {
			found = append(found, objects.NewDirectory(path, gitoid.Format(r.format)))
		}
	}
	found = append(found, r.pool.Directory)
	r.directories.Store(&found)
}

// ownDirectories returns the directories that the user's Git reads.
func (r *repository) ownDirectories() []*objects.Directory {
	all := *r.directories.Load()
	return all[:len(all)-1]
}

func (r *repository) newStore(directories func() []*objects.Directory) *objects.Store {
	return objects.NewStore(gitoid.Format(r.format), r.unpacked, directories)
}

func (r *repository) storeOf(directories ...*objects.Directory) *objects.Store {
	return r.newStore(func() []*objects.Directory { return directories })
}

// WithObjectDir returns a view for one session. It also sees the objects in objectsDir,
// which need not exist yet, and writes there. It keeps the checkout settings of
// this moment. A view needs no closing.
func (r *Repo) WithObjectDir(objectsDir string) *Repo {
	private := objects.NewDirectory(objectsDir, gitoid.Format(r.format))
	store := r.newStore(func() []*objects.Directory { return append(slices.Clip(*r.directories.Load()), private) })
	return &Repo{repository: r.repository, private: private, objects: store, checkout: r.currentCheckout()}
}

// Close stops any fetch or filter that is running, and frees the caches of the
// repository and all of its views.
func (r *Repo) Close() error {
	r.stop()
	r.clearCaches()
	return nil
}

// CommonDir returns the repository's common Git directory.
func (r *Repo) CommonDir() string { return r.commonDir }

// MainWorkTree returns the top of the main checkout, or "" if the Git directory
// knows of none.
func (r *Repo) MainWorkTree() string { return r.mainWorkTree }

// CommandDir returns the directory in which the user would run Git, and from which a
// relative URL of a remote is meant.
func (r *Repo) CommandDir() string { return cmp.Or(r.mainWorkTree, r.commonDir) }

// Format returns the hash function of the repository.
func (r *Repo) Format() Format { return r.format }

// Git prepares a run of git on the repository. A session's view gives it the
// session's objects too, and has it write objects there.
func (r *Repo) Git(ctx context.Context, args ...string) *gitcmd.Command {
	cmd := gitcmd.New(ctx, r.commonDir, args...)
	if r.private == nil {
		return cmd
	}
	// Git takes a missing object directory to mean that there is no repository,
	// and says so if this fails.
	_ = os.MkdirAll(r.private.Path, 0o777)
	return cmd.Env("GIT_OBJECT_DIRECTORY="+r.private.Path, r.alternatesVariable())
}

func (r *repository) alternatesVariable() string {
	quote := strings.NewReplacer(`\`, `\\`, `"`, `\"`) // a path may hold the separator
	value := `"` + quote.Replace(filepath.Join(r.commonDir, "objects")) + `"`
	if r.pool.exists() {
		value += `:"` + quote.Replace(r.pool.Path) + `"`
	}
	return "GIT_ALTERNATE_OBJECT_DIRECTORIES=" + value
}

// Has reports whether an object is there, without fetching or verifying it.
func (r *Repo) Has(id OID) bool {
	if id == r.emptyTree || r.objects.Has(id) {
		return true
	}
	r.objects.Rescan()
	return r.objects.Has(id)
}

// Blob returns a blob as it is stored, with no filter applied. The caller must
// not change it.
func (r *Repo) Blob(id OID) ([]byte, error) { return r.read(id, plumbing.BlobObject) }

// read returns an object, which it fetches if a partial clone lacks it.
func (r *Repo) read(id OID, kind plumbing.ObjectType) ([]byte, error) {
	data, err := r.objects.Read(id, kind)
	if !errors.Is(err, ErrMissing) {
		return data, err
	}
	if err := r.demand(id, func() []OID { return []OID{id} }); err != nil {
		return nil, err
	}
	return r.objects.Read(id, kind)
}

// Config returns the repository's current settings.
func (r *Repo) Config(ctx context.Context) (*gitcmd.Config, error) { return r.configs.Get(ctx) }
