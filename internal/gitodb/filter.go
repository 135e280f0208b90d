package gitodb

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/go-git/go-git/v5/plumbing"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter"
)

// WriteMode says whether objects are stored, or only hashed.
type WriteMode bool

// The values of WriteMode.
const (
	HashOnly WriteMode = false
	Store    WriteMode = true
)

// Clean returns the blob that git add would make of each file.
func (r *Repo) Clean(ctx context.Context, attributes *gitfilter.Attributes, files []gitfilter.WorkFile, mode WriteMode) ([]OID, error) {
	var store gitfilter.StoreFunc
	if mode == Store {
		if r.private == nil {
			return nil, errNoPrivateDirectory
		}
		store = func(id OID, size int64, content io.Reader) (OID, error) {
			return r.writeIfAbsent(id, plumbing.BlobObject, size, content)
		}
	}
	return r.cleaner().Clean(ctx, attributes, files, store)
}

// Attributes returns the attributes that git add goes by in a work tree.
func (r *Repo) Attributes(ctx context.Context, tree gitfilter.WorkTree) (*gitfilter.Attributes, error) {
	config, err := r.Config(ctx)
	if err != nil {
		return nil, err
	}
	settings := r.settingsFor(config)
	if isHead(config.AttributeTree()) && !tree.Head.IsZero() {
		head, err := r.Commit(tree.Head)
		if err != nil {
			return nil, err
		}
		settings = gitfilter.LoadSettings(config, r.commonDir, gitfilter.AttributeTree{ID: head.Tree, Rules: r.TreeRules(head.Tree)})
	}
	if settings, err = settings.In(tree); err != nil {
		return nil, err
	}
	return gitfilter.NewAttributes(settings, tree.Rules), nil
}

// CheckoutAttributes returns the attributes by which this view shows the files of a tree.
func (r *Repo) CheckoutAttributes(tree OID) *gitfilter.Attributes {
	return gitfilter.NewAttributes(r.settings, gitfilter.FromBlobs(r.TreeRules(tree)))
}

func isHead(revision string) bool {
	return slices.Contains([]string{"HEAD", "@", "HEAD^{tree}", "HEAD:"}, revision)
}

// attributeTree returns the tree that attr.tree names for a checkout. HEAD needs none,
// because it is what is checked out.
func (r *repository) attributeTree(config *gitcmd.Config) gitfilter.AttributeTree {
	revision := config.AttributeTree()
	if revision == "" || isHead(revision) {
		return gitfilter.AttributeTree{}
	}
	// Git, too, goes on without a revision that names no tree.
	name, _ := gitcmd.New(r.lifetime, r.commonDir, "rev-parse", "--verify", "--quiet", "--end-of-options", revision+"^{tree}").Text()
	id, _ := ParseOID(name)
	return gitfilter.AttributeTree{ID: id, Rules: r.newView(nil, r.common, nil).TreeRules(id)}
}

// Ignores returns a work tree's ignore rules. Each of excludes goes over the
// repository's info/exclude.
func (r *Repo) Ignores(ctx context.Context, tree gitfilter.WorkTree, excludes ...[]byte) (*gitfilter.Ignores, error) {
	config, err := r.Config(ctx)
	if err != nil {
		return nil, err
	}
	return gitfilter.NewIgnores(config.Git(), tree, append([][]byte{gitfilter.InfoExclude(r.commonDir)}, excludes...)...)
}

// SettingsDigest returns a hash of everything outside a work tree that now decides what
// git add --all stages: Git's version, the config, and the ignore rules and attributes of
// the system, the user and the repository. It fails if that differs by work tree.
func (r *Repo) SettingsDigest(ctx context.Context) ([sha256.Size]byte, error) {
	config, err := r.Config(ctx)
	if err != nil {
		return [sha256.Size]byte{}, err
	}
	for _, path := range []string{config.RuleSettings().ExcludesFile.Path, config.RuleSettings().AttributesFile.Path} {
		if path != "" && !filepath.IsAbs(path) && !filepath.IsLocal(path) {
			return [sha256.Size]byte{}, errors.New("a setting names a file beside the work tree")
		}
	}
	excludes := gitfilter.ExcludesDigest(config, r.commonDir)
	return sha256.Sum256(fmt.Appendf(nil, "%x%x%x", config.Digest(), r.settingsFor(config).Digest(), excludes)), nil
}

// TreeRules returns the files of rules that a tree holds.
func (r *Repo) TreeRules(tree OID) gitfilter.RuleSource {
	return func(path string) ([]byte, error) {
		entry, ok, err := r.Lookup(tree, path)
		if err != nil || !ok || !entry.Mode.IsRegular() {
			return nil, err
		}
		if !r.objects.Has(entry.OID) {
			if err := r.fetchRuleFiles(tree, entry.OID); err != nil {
				return nil, err
			}
		}
		return r.Blob(entry.OID)
	}
}

// currentSettings falls back on the last good settings, so that a config file
// with a typo in it does not stop sessions from opening. They are those of a detached
// HEAD, with which each session starts, so a restart changes no file.
func (r *repository) currentSettings(detached gitcmd.Checkout) *gitfilter.Settings {
	config, err := r.configs.Get(r.lifetime)
	if err == nil {
		config, err = config.In(r.lifetime, detached)
	}
	if err != nil {
		r.log.Warn("cannot read Git's settings; using the last that could be read", "error", err)
		return r.latestSettings.Load()
	}
	return r.settingsFor(config)
}

// settingsFor returns the same pointer for as long as the settings convert alike.
func (r *repository) settingsFor(config *gitcmd.Config) *gitfilter.Settings {
	settings := gitfilter.LoadSettings(config, r.commonDir, r.attributeTree(config))
	if latest := r.latestSettings.Load(); latest != nil && latest.Digest() == settings.Digest() && latest.Git() == settings.Git() {
		return latest
	}
	r.latestSettings.Store(settings)
	return settings
}

func (r *repository) smudgedDir() string { return filepath.Join(r.dir, "smudged") }

func (r *Repo) newConverter() *gitfilter.Converter {
	return &gitfilter.Converter{
		Git: r.scratchGit, Sandboxed: r.Sandboxed, CommonDir: r.commonDir, Format: r.format, MainWorkTree: r.mainWorkTree,
		TempDir: r.tempDir, SmudgedDir: r.smudgedDir(), CRLFCache: r.withCRLF, Lifetime: r.lifetime, Log: r.log,
	}
}

// scratchGit prepares a run of git in a scratch work tree. Hooks may have been added since
// the view's settings were fixed, so it goes by the present config.
func (r *Repo) scratchGit(ctx context.Context, args ...string) *gitcmd.Command {
	config, _ := r.Config(ctx) // If that fails, so will Git.
	return r.gitWithPool(ctx, args...).WithoutHooks(config)
}

// converted returns nil for an entry that no conversion touches.
func (l *Listing) converted(i int, blocking gitfilter.Blocking) (*gitfilter.File, error) {
	if !l.Entries[i].Mode.IsRegular() {
		return nil, nil
	}
	dir, err := l.loadConversions(blocking)
	if err != nil {
		return nil, err
	}
	return dir.File(i), nil
}

func (l *Listing) loadConversions(blocking gitfilter.Blocking) (dir *gitfilter.Directory, err error) {
	if known := l.conversions.Load(); known != nil {
		return known, nil
	}
	var parent *gitfilter.Directory
	if l.parent != nil {
		if parent, err = l.parent.loadConversions(blocking); err != nil {
			return nil, err
		}
	}
	if dir, err = l.repo.converter.NewDirectory(l.repo.settings, parent, storedTree{l}, blocking); err != nil {
		return nil, err
	}
	l.conversions.CompareAndSwap(nil, dir)
	return l.conversions.Load(), nil
}

// storedTree is a listing before conversion, as a [gitfilter.Tree].
type storedTree struct{ *Listing }

func (t storedTree) Dir() string { return t.at.Path }

func (t storedTree) Len() int { return len(t.Entries) }

func (t storedTree) RegularFile(i int) (string, OID, bool) {
	entry := &t.Entries[i]
	return entry.Name, entry.OID, entry.Mode.IsRegular()
}

func (t storedTree) BlobSize(i int, blocking gitfilter.Blocking) (int64, error) {
	return t.blobSize(i, blocking)
}

func (t storedTree) Blob(i int, blocking gitfilter.Blocking) ([]byte, error) {
	if _, err := t.blobSize(i, blocking); err != nil {
		return nil, err
	}
	return t.repo.Blob(t.Entries[i].OID)
}

func (t storedTree) VerifyBlob(i int) error { return t.repo.objects.Verify(t.Entries[i].OID) }

func (t storedTree) Rules() gitfilter.RuleSource { return t.repo.TreeRules(t.at.Root) }
