package gitodb

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"path/filepath"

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

// Clean returns the blob that git add would make of each file, under the current settings.
func (r *Repo) Clean(ctx context.Context, source gitfilter.RuleSource, files []gitfilter.WorkFile, mode WriteMode) ([]OID, error) {
	var store gitfilter.StoreFunc
	if mode == Store {
		if r.private == nil {
			return nil, errNoPrivateDirectory
		}
		store = func(id OID, size int64, content io.Reader) (OID, error) {
			return r.writeIfAbsent(id, plumbing.BlobObject, size, content)
		}
	}
	attributes, err := r.Attributes(ctx, source)
	if err != nil {
		return nil, err
	}
	return r.converter.Clean(ctx, attributes, files, store)
}

// Attributes returns a work tree's attributes under the current settings.
func (r *Repo) Attributes(ctx context.Context, source gitfilter.RuleSource) (*gitfilter.Attributes, error) {
	config, err := r.Config(ctx)
	if err != nil {
		return nil, err
	}
	return gitfilter.NewAttributes(r.settingsFor(config), source), nil
}

// Ignores returns a work tree's ignore rules under the current settings. For extra,
// see [gitfilter.NewIgnores].
func (r *Repo) Ignores(ctx context.Context, source gitfilter.RuleSource, extra ...[]byte) (*gitfilter.Ignores, error) {
	config, err := r.Config(ctx)
	if err != nil {
		return nil, err
	}
	return gitfilter.NewIgnores(config, r.commonDir, r.CommandDir(), source, extra...)
}

// SettingsDigest returns a hash of everything outside a work tree that now decides what
// git add --all stages: the config, and the ignore rules and attributes of the system,
// the user and the repository.
func (r *Repo) SettingsDigest(ctx context.Context) ([sha256.Size]byte, error) {
	config, err := r.Config(ctx)
	if err != nil {
		return [sha256.Size]byte{}, err
	}
	excludes := gitfilter.ExcludesDigest(config, r.commonDir, r.CommandDir())
	return sha256.Sum256(fmt.Appendf(nil, "%x%x%x", config.Digest(), r.settingsFor(config).Digest(), excludes)), nil
}

// TreeRules returns the files of rules that a tree holds.
func (r *Repo) TreeRules(tree OID) gitfilter.RuleSource {
	return func(path string) ([]byte, error) {
		entry, ok, err := r.Lookup(tree, path)
		if err != nil || !ok || !entry.Mode.IsRegular() {
			return nil, err
		}
		return r.Blob(entry.OID)
	}
}

// currentSettings falls back on the last good settings, so that a config file
// with a typo in it does not stop sessions from opening.
func (r *repository) currentSettings() *gitfilter.Settings {
	config, err := r.configs.Get(r.lifetime)
	if err != nil {
		r.log.Warn("cannot read Git's settings; using the last that could be read", "error", err)
		return r.latestSettings.Load()
	}
	return r.settingsFor(config)
}

// settingsFor returns the same pointer for as long as the settings convert alike.
func (r *repository) settingsFor(config *gitcmd.Config) *gitfilter.Settings {
	settings := gitfilter.LoadSettings(config, r.commonDir)
	if latest := r.latestSettings.Load(); latest != nil && latest.Digest() == settings.Digest() {
		return latest
	}
	r.latestSettings.Store(settings)
	return settings
}

func (r *repository) smudgedDir() string { return filepath.Join(r.dir, "smudged") }

func (r *Repo) newConverter() *gitfilter.Converter {
	return &gitfilter.Converter{
		Git: r.gitWithPool, Format: r.format, MainWorkTree: r.mainWorkTree,
		TempDir: r.tempDir, SmudgedDir: r.smudgedDir(), CRLFCache: r.withCRLF, Lifetime: r.lifetime, Log: r.log,
	}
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
