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
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb/internal/objects"
)

const (
	// settleTime is the coarsest clock of a file system. A directory changed more
	// recently could change again without its time moving.
	settleTime = 2 * time.Second
	// retainAttempts bounds the race with a repack that deletes what was just listed.
	retainAttempts = 10
)

// packFiles are a pack's files in the order in which to make them: readers take
// the index as the sign that the pack is whole.
var packFiles = []string{".pack", ".promisor", ".idx"}

// pool is an object directory of hard links to every object file that the
// repository has had since the pool was made. A link takes no space until the
// repository deletes its own, and from then on keeps the objects alive.
type pool struct {
	*objects.Directory

	pruning sync.Mutex // lets one Prune run at a time
	mu      sync.Mutex // held while the pool is filled or deleted; guards linked
	// linked has the time of each directory of loose objects when it was last linked.
	linked map[string]time.Time
}

// placeFunc gives the file at from the further name to.
type placeFunc func(from, to string) error

// PoolDir returns the object directory that sessions' Git directories use as their
// alternate. It exists from [Repo.UpdatePool] until [Repo.RemovePool].
func (r *Repo) PoolDir() string { return r.pool.Path }

// UpdatePool makes every object that the repository has now outlive its gc. The cost
// follows the number of object files that are new since the last call.
func (r *Repo) UpdatePool() error {
	r.pool.mu.Lock()
	defer r.pool.mu.Unlock()
	r.findDirectories()
	defer r.public.Rescan()
	if err := r.pool.fill(r.ownDirectories()); err != nil {
		return fmt.Errorf("keep the repository's objects for its sessions: %w", err)
	}
	return nil
}

func (p *pool) exists() bool { return exists(p.Path) }

func (p *pool) fill(sources []*objects.Directory) error {
	if p.linked == nil || !p.exists() {
		p.linked = map[string]time.Time{}
		if err := os.MkdirAll(filepath.Join(p.Path, "pack"), 0o700); err != nil {
			return err
		}
	}
	if err := p.take(sources[0].Path, linkOrCopy); err != nil {
		return err
	}
	// An alternate may be huge and on another disk. Whoever shares one has
	// promised not to prune it, so where links fail, naming it is enough.
	for _, alternate := range sources[1:] {
		err := p.take(alternate.Path, link)
		if cannotLink(err) {
			err = p.borrow(alternate.Path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// take goes through loose objects before packs, because that is the direction in
// which a repack moves them.
func (p *pool) take(source string, place placeFunc) (err error) {
	for range retainAttempts {
		if err = cmp.Or(p.takeLoose(source, place), p.takePacks(source, place)); !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	return err
}

func (p *pool) takeLoose(source string, place placeFunc) error {
	dirs, err := looseDirs(source)
	if err != nil {
		return err
	}
	for _, name := range dirs {
		dir := filepath.Join(source, name)
		info, err := os.Stat(dir)
		if err == nil && !info.ModTime().Equal(p.linked[dir]) {
			settled := time.Since(info.ModTime()) > settleTime
			if err = placeLoose(dir, filepath.Join(p.Path, name), place); err == nil && settled {
				p.linked[dir] = info.ModTime()
			}
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) { // what has gone is in a pack now, or was garbage
			return err
		}
	}
	return nil
}

func placeLoose(from, to string, place placeFunc) error {
	names, err := looseNames(from)
	if err != nil {
		return err
	}
	if err := os.Mkdir(to, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	for _, name := range names {
		if err := place(from+"/"+name, to+"/"+name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// takePacks fails with fs.ErrNotExist if a pack went away while it was at work.
func (p *pool) takePacks(source string, place placeFunc) error {
	stems, err := objects.PackStems(source)
	if err != nil {
		return err
	}
	for _, stem := range stems {
		pooled := filepath.Join(p.Path, "pack", filepath.Base(stem))
		if exists(pooled + ".idx") {
			continue
		}
		if err := placePack(stem, pooled, place); err != nil {
			removePack(pooled)
			// An index that stays without its pack is litter, which Git ignores too.
			if now, _ := objects.PackStems(source); !errors.Is(err, fs.ErrNotExist) || !slices.Equal(now, stems) {
				return err
			}
		}
	}
	return nil
}

func placePack(from, to string, place placeFunc) error {
	for _, extension := range packFiles {
		err := place(from+extension, to+extension)
		if err != nil && (extension != ".promisor" || !errors.Is(err, fs.ErrNotExist)) {
			return err
		}
	}
	return nil
}

func removePack(stem string) {
	for _, extension := range slices.Backward(packFiles) {
		_ = os.Remove(stem + extension)
	}
	_ = os.Remove(stem + ".rev")
}

// borrow names a directory in the pool's own list of alternates.
func (p *pool) borrow(dir string) error {
	list := filepath.Join(p.Path, "info", "alternates")
	lines := readOptional(list)
	if slices.Contains(strings.Split(string(lines), "\n"), dir) {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(list), 0o700); err != nil {
		return err
	}
	return durable.WriteFile(list, append(lines, dir+"\n"...), 0o600)
}
