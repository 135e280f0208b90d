// Package gitodb reads and writes the objects of a Git repository, and shows its trees
// as checkouts.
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
// The repository belongs to the user, whose git gc may delete anything that its refs do
// not reach. The object pool holds hard links to the repository's object files
// ([Repo.UpdatePool]). It is the alternate of every session's Git directory, so what
// sessions borrow outlives that gc. Each session has a private object directory, which
// only its view of the repository sees ([Repo.WithObjectDir]). New objects are written
// there, and [Repo.CopyToRepository] copies them out, children first, so that the
// repository never holds an object without all that it names.
//
// # What is left to others
//
// Revisions, config and fetching are Git's: [Repo.Git] runs it, through package gitcmd, once
// for a batch of work and never once for each file. Package gitfilter converts files,
// and this package supplies it with blobs.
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
	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb/internal/lfs"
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
	// Dir holds the pool, filtered files and temporary files. It should be on the
	// repository's file system, and is made when it is first needed.
	Dir string
	// CacheBytes bounds the memory of all caches together. Zero is 256 MiB.
	CacheBytes int64
	// Log gets what Git and its filters warn about. Nil discards it.
	Log *slog.Logger
	// FindSandbox returns the Git directory of a sandboxed session in which a path lies, or "". It may be nil.
	FindSandbox func(path string) string
}

// Repo is a view of a repository. It is safe for parallel use.
type Repo struct {
	*repository
	// private is a session's own object directory; nil in the view that Open gives.
	private *objects.Directory
	// objects searches the repository, the pool and the private directory.
	objects *objects.Store
	// settings are fixed for as long as the view lives, because files must not change
	// under a session when the user changes a setting.
	settings  *gitfilter.Settings
	converter *gitfilter.Converter
	// checkout is nil in a view that goes by the main checkout's config.
	checkout *checkout
	// sessionLFS is the Git directory whose LFS storage the view keeps. It is "" for a
	// submodule, whose storage is an ordinary one.
	sessionLFS string
}

// repository is what all views of a repository share.
type repository struct {
	*shared
	commonDir, dir, mainWorkTree string

	format    gitoid.Format
	emptyTree OID
	configs   *gitcmd.ConfigCache
	// latestSettings lets views with equal settings share listings.
	latestSettings atomic.Pointer[gitfilter.Settings]

	// directories are the repository's own, then its alternates, then the pool.
	directories atomic.Pointer[[]*objects.Directory]
	// common searches those directories, and so no private one.
	common     *objects.Store
	pool       *pool
	lfs        lfs.Pool
	fetches    fetchHistory
	walk       walkDetector
	submodules submodules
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
	config, err := base.configs.Get(s.lifetime)
	if err != nil {
		return nil, err
	}
	if base.format, err = objectFormat(config); err != nil {
		return nil, err
	}
	base.emptyTree = Format(base.format).EmptyTree()
	base.mainWorkTree = gitcmd.MainWorkTree(commonDir, config)
	base.pool = &pool{Directory: objects.NewDirectory(filepath.Join(dir, "pool"), base.format)}
	base.lfs.Dir, base.lfs.ObjectPool, base.lfs.CommonDir = filepath.Join(dir, "lfs"), base.pool.Path, commonDir
	base.findDirectories()
	base.common = base.newStore(func() []*objects.Directory { return *base.directories.Load() })
	return base.newView(nil, base.common, base.settingsFor(config)), nil
}

func (r *repository) newView(private *objects.Directory, store *objects.Store, settings *gitfilter.Settings) *Repo {
	view := &Repo{repository: r, private: private, objects: store, settings: settings}
	view.converter = view.newConverter()
	return view
}

func objectFormat(config *gitcmd.Config) (gitoid.Format, error) {
	switch name := config.Text("extensions.objectFormat"); name {
	case "", SHA1.String():
		return gitoid.SHA1, nil
	case SHA256.String():
		return gitoid.SHA256, nil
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
			found = append(found, objects.NewDirectory(path, r.format))
		}
	}
	found = append(found, r.pool.Directory)
	r.directories.Store(&found)
}

// userDirectories returns the directories that the user's Git reads.
func (r *repository) userDirectories() []*objects.Directory {
	all := *r.directories.Load()
	return all[:len(all)-1]
}

func (r *repository) newStore(directories func() []*objects.Directory) *objects.Store {
	return objects.NewStore(r.format, r.objectCaches, directories)
}

func (r *repository) storeOf(directories ...*objects.Directory) *objects.Store {
	return r.newStore(func() []*objects.Directory { return directories })
}

// WithObjectDir returns a view for one session. It also sees the objects in
// objectsDir, which need not exist yet, and writes there. It converts files by the
// settings of this moment. A view needs no closing.
//
// Its config is the repository's as it holds in the Git directory above objectsDir, or in
// that of r if r is a session's view.
func (r *Repo) WithObjectDir(objectsDir string) *Repo {
	return r.viewFor(cmp.Or(r.checkout, &checkout{fixed: gitcmd.Checkout{GitDir: filepath.Dir(objectsDir)}}), objectsDir)
}

func (r *repository) viewFor(session *checkout, objectsDir string) *Repo {
	private := objects.NewDirectory(objectsDir, r.format)
	store := r.newStore(func() []*objects.Directory { return append(slices.Clip(*r.directories.Load()), private) })
	view := r.newView(private, store, r.currentSettings(session.fixed))
	view.checkout = session
	return view
}

// Close stops any fetch or filter that is running, and frees the caches of the
// repository and all of its views.
func (r *Repo) Close() error {
	r.stop()
	r.clearCaches()
	return nil
}

// CheckoutKey is equal for two views that convert files alike.
func (r *Repo) CheckoutKey() string { return fmt.Sprintf("%x", r.settings.Digest()) }

// CommonDir returns the repository's common Git directory.
func (r *Repo) CommonDir() string { return r.commonDir }

// MainWorkTree returns the top of the main checkout, or "" if the Git directory
// knows of none.
func (r *Repo) MainWorkTree() string { return r.mainWorkTree }

// CommandDir returns the directory in which the user would run Git. A remote's
// relative URL starts from there.
func (r *Repo) CommandDir() string { return cmp.Or(r.mainWorkTree, r.commonDir) }

// TempDir returns a directory for temporary files, which the caller makes if need be.
// [Repo.Prune] removes what is a day old there, and [Repo.RemovePool] all of it.
func (r *Repo) TempDir() string { return r.tempDir }

// Format returns the hash function of the repository.
func (r *Repo) Format() Format { return Format(r.format) }

// Git prepares a run of git on the repository. A session's view gives it the
// session's objects, shallow commits and conditional settings too, and has it write
// objects there.
func (r *Repo) Git(ctx context.Context, args ...string) *gitcmd.Command {
	cmd := gitcmd.New(ctx, r.commonDir, args...)
	if r.private == nil {
		return cmd
	}
	if r.Sandboxed() {
		r.divertWrites(cmd)
	} else {
		// Git takes a missing object directory to mean that there is no repository,
		// and says so if this fails.
		_ = os.MkdirAll(r.private.Path, 0o777)
	}
	if config, err := r.Config(ctx); err == nil { // If that fails, so will Git.
		cmd.Settings(config.Overrides())
	}
	return cmd.Env("GIT_OBJECT_DIRECTORY="+r.private.Path, r.alternatesVariable()).Env(r.shallowVariables()...)
}

// gitWithPool is Git, but in any view it also sees the objects that only the pool has.
func (r *Repo) gitWithPool(ctx context.Context, args ...string) *gitcmd.Command {
	return r.Git(ctx, args...).Env(r.alternatesVariable())
}

func (r *repository) alternatesVariable() string {
	value := quoteAlternate(filepath.Join(r.commonDir, "objects"))
	if r.pool.exists() {
		value += ":" + quoteAlternate(r.pool.Path)
	}
	return "GIT_ALTERNATE_OBJECT_DIRECTORIES=" + value
}

// quoteAlternate is needed because a path may hold the separator.
func quoteAlternate(path string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(path) + `"`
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
	if err := r.fetchMissing(id, func() []OID { return []OID{id} }); err != nil {
		return nil, err
	}
	return r.objects.Read(id, kind)
}
