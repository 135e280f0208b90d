package gitodb

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitodb/internal/objects"
	"vibefs/internal/hardlink"
	"vibefs/internal/statcache"
)

// linkAttempts bounds the race with a repack that deletes what was just listed.
const linkAttempts = 10

// packFiles are a pack's files in the order in which to make them: readers take
// the index as the sign that the pack is whole.
var packFiles = []string{".pack", ".promisor", ".idx"}

// pool is the object pool: an object directory of hard links to every object file that
// the repository has had since the pool was made. A link takes no space until the
// repository deletes its own, and from then on keeps the objects alive.
type pool struct {
	*objects.Directory

	pruning sync.Mutex // lets one Prune run at a time
	mu      sync.Mutex // held while the pool is updated or deleted; guards linked
	// linked has the fingerprint of each directory of loose objects when it was last linked.
	linked map[string]statcache.Fingerprint
}

// linkFunc gives the file at from the further name to.
type linkFunc func(from, to string) error

// PoolDir returns the object directory that sessions' Git directories use as their
// alternate. It exists from [Repo.UpdatePool] until [Repo.RemovePool].
func (r *Repo) PoolDir() string { return r.pool.Path }

// UpdatePool makes every object that the repository has now outlive its gc. The cost
// follows the number of object files that are new since the last call.
func (r *Repo) UpdatePool() error {
	r.pool.mu.Lock()
	defer r.pool.mu.Unlock()
	r.findDirectories()
	defer r.common.Rescan()
	if err := r.pool.update(r.userDirectories()); err != nil {
		return fmt.Errorf("keep the repository's objects for its sessions: %w", err)
	}
	return nil
}

func (p *pool) exists() bool { return fsutil.Exists(p.Path) }

func (p *pool) update(sources []*objects.Directory) error {
	if p.linked == nil || !p.exists() {
		p.linked = map[string]statcache.Fingerprint{}
		if err := os.MkdirAll(filepath.Join(p.Path, "pack"), 0o700); err != nil {
			return err
		}
	}
	if err := p.linkAll(sources[0].Path, hardlink.CreateOrCopy); err != nil {
		return err
	}
	// An alternate may be huge and on another disk. Whoever shares one has
	// promised not to prune it, so where links fail, naming it is enough.
	for _, alternate := range sources[1:] {
		err := p.linkAll(alternate.Path, hardlink.Create)
		if hardlink.IsUnsupported(err) {
			err = p.addAlternate(alternate.Path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// linkAll goes through loose objects before packs, because that is the direction in
// which a repack moves them.
func (p *pool) linkAll(source string, link linkFunc) (err error) {
	for range linkAttempts {
		if err = cmp.Or(p.linkLoose(source, link), p.linkPacks(source, link)); !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	return err
}

func (p *pool) linkLoose(source string, link linkFunc) error {
	dirs, err := looseDirs(source)
	if err != nil {
		return err
	}
	for _, name := range dirs {
		dir := filepath.Join(source, name)
		info, err := os.Stat(dir)
		if err == nil && statcache.FingerprintOf(info) != p.linked[dir] {
			racy := statcache.Racy(info)
			if err = linkLooseDir(dir, filepath.Join(p.Path, name), link); err == nil && !racy {
				p.linked[dir] = statcache.FingerprintOf(info)
			}
		}
		if fsutil.IgnoreNotExist(err) != nil { // what has gone is in a pack now, or was garbage
			return err
		}
	}
	return nil
}

func linkLooseDir(from, to string, link linkFunc) error {
	names, err := looseNames(from)
	if err != nil {
		return err
	}
	if err := os.Mkdir(to, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	for _, name := range names {
		if err := link(from+"/"+name, to+"/"+name); fsutil.IgnoreNotExist(err) != nil {
			return err
		}
	}
	return nil
}

// linkPacks fails with fs.ErrNotExist if a pack went away while it was at work.
func (p *pool) linkPacks(source string, link linkFunc) error {
	basePaths, err := objects.PackBasePaths(source)
	if err != nil {
		return err
	}
	for _, basePath := range basePaths {
		pooled := filepath.Join(p.Path, "pack", filepath.Base(basePath))
		if fsutil.Exists(pooled + ".idx") {
			continue
		}
		if err := linkPack(basePath, pooled, link); err != nil {
			removePack(pooled)
			// An index that stays without its pack is garbage, which Git ignores too.
			if now, _ := objects.PackBasePaths(source); !errors.Is(err, fs.ErrNotExist) || !slices.Equal(now, basePaths) {
				return err
			}
		}
	}
	return nil
}

func linkPack(from, to string, link linkFunc) error {
	for _, extension := range packFiles {
		err := link(from+extension, to+extension)
		if err != nil && (extension != ".promisor" || !errors.Is(err, fs.ErrNotExist)) {
			return err
		}
	}
	return nil
}

func removePack(basePath string) {
	for _, extension := range slices.Backward(packFiles) {
		_ = os.Remove(basePath + extension)
	}
	_ = os.Remove(basePath + ".rev")
}

// addAlternate names a directory in the pool's own list of alternates.
func (p *pool) addAlternate(dir string) error {
	list := filepath.Join(p.Path, "info", "alternates")
	lines, _ := os.ReadFile(list) // none yet, at first
	if slices.Contains(strings.Split(string(lines), "\n"), dir) {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(list), 0o700); err != nil {
		return err
	}
	return durable.WriteFile(list, append(lines, dir+"\n"...), 0o600)
}
