package gitodb

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter"
	"vibefs/internal/gitodb/internal/objects"
	"vibefs/internal/hardlink"
)

// tempMaxAge is the age at which a temporary file is taken to be left from a crash.
const tempMaxAge = 24 * time.Hour

// RemovePool deletes the pool and everything else that was kept for sessions. Call
// it only while there is no session, and none is being made.
func (r *Repo) RemovePool() error {
	r.pool.mu.Lock()
	defer r.pool.mu.Unlock()
	r.submodules.forget()
	r.clearCaches()
	err := r.emptyLFSPool(r.lifetime)
	for _, dir := range []string{r.pool.Path, r.smudgedDir(), r.modulesDir(), r.tempDir} {
		err = errors.Join(err, os.RemoveAll(dir))
	}
	r.unmapDeletedPacks()
	return err
}

// unmapDeletedPacks frees the disk space of deleted packs now. They stay mapped until
// Go's garbage collector runs.
func (r *repository) unmapDeletedPacks() {
	r.common.Rescan()
	runtime.GC()
}

// Prune frees what the pool holds twice because the repository was repacked, and
// filtered files that are long unused. It returns the bytes freed; a dry run
// frees nothing and gives an estimate.
//
// It is safe at any time, because the pool loses no object. It cannot know which
// ones a running Git has just decided to borrow, so those that the repository
// dropped are kept, in a pack of their own, until [Repo.RemovePool].
func (r *Repo) Prune(ctx context.Context, dryRun bool) (freed int64, err error) {
	p := pruner{repo: r, dryRun: dryRun}
	p.removeOld(r.smudgedDir(), gitfilter.SmudgedMaxAge)
	p.removeOld(filepath.Join(r.dir, "tmp"), tempMaxAge)
	if r.pool.exists() {
		if err = r.UpdatePool(); err == nil {
			err = p.prunePool(ctx)
		}
	}
	for _, submodule := range r.submodules.present() {
		n, subErr := submodule.Prune(ctx, dryRun)
		p.freed, err = p.freed+n, errors.Join(err, subErr)
	}
	return max(p.freed, 0), err
}

type pruner struct {
	repo   *Repo
	dryRun bool
	freed  int64
	// kept are the pool's packs that will stay.
	kept []*objects.Pack
}

// prunePool does not hold the pool's lock, so spawning goes on meanwhile. That is
// safe because UpdatePool only adds, and only files that the repository has.
func (p *pruner) prunePool(ctx context.Context) error {
	p.repo.pool.pruning.Lock()
	defer p.repo.pool.pruning.Unlock()
	defer p.repo.unmapDeletedPacks()
	p.repo.pool.Rescan()
	var dropped []*objects.Pack
	for _, pack := range p.repo.pool.Packs() {
		if original, ok := p.original(pack); ok {
			p.kept = append(p.kept, pack)
			p.relink(original+".pack", pack.BasePath+".pack")
		} else {
			dropped = append(dropped, pack)
		}
	}
	if err := p.pruneLoose(); err != nil {
		return err
	}
	for _, pack := range dropped {
		if err := p.prunePack(ctx, pack); err != nil {
			return err
		}
	}
	return nil
}

// original returns the repository's pack of the same name.
func (p *pruner) original(pack *objects.Pack) (basePath string, ok bool) {
	for _, dir := range p.repo.userDirectories() {
		basePath = filepath.Join(dir.Path, "pack", filepath.Base(pack.BasePath))
		if _, err := os.Stat(basePath + ".pack"); err == nil { // Stat: a dangling link is no copy of the pack
			return basePath, true
		}
	}
	return "", false
}

// relink replaces the pool's copy of a pack by a link to the repository's. A repack may
// write a pack anew under its old name, and then the bytes are the same, because the
// name is their checksum.
func (p *pruner) relink(original, pooled string) {
	size, temp := unsharedSize(pooled), pooled+".new"
	if size == 0 || hardlink.Create(original, temp) != nil {
		return
	}
	if p.dryRun || os.Rename(temp, pooled) == nil {
		p.freed += size
	}
	_ = os.Remove(temp)
}

func (p *pruner) isPacked(id OID) bool {
	return slices.ContainsFunc(p.kept, func(pack *objects.Pack) bool { return pack.Has(id) })
}

func (p *pruner) pruneLoose() error {
	return eachLoose(p.repo.pool.Path, func(id OID) {
		if p.isPacked(id) {
			p.remove(p.repo.pool.LoosePath(id))
		}
	})
}

// prunePack replaces a pack by one of those objects that no kept pack has.
func (p *pruner) prunePack(ctx context.Context, pack *objects.Pack) error {
	var orphans []OID
	var total int64
	err := pack.Each(func(id OID) {
		if total++; !p.isPacked(id) {
			orphans = append(orphans, id)
		}
	})
	if err != nil {
		return err
	}
	if int64(len(orphans)) == total && total > 0 {
		p.kept = append(p.kept, pack)
		return nil
	}
	size := unsharedSize(pack.BasePath+".pack") + unsharedSize(pack.BasePath+".idx")
	if p.dryRun {
		p.freed += size - size/max(total, 1)*int64(len(orphans))
		return nil
	}
	if len(orphans) > 0 {
		if err := p.repack(ctx, pack, orphans); err != nil {
			return err
		}
	}
	removePack(pack.BasePath)
	p.freed += size
	return nil
}

func (p *pruner) repack(ctx context.Context, from *objects.Pack, ids []OID) error {
	// A name of our own, so that it is never that of a pack about to be removed.
	prefix := filepath.Join(p.repo.pool.Path, "pack", "kept-"+time.Now().UTC().Format("20060102T150405.000000000"))
	name, err := gitcmd.New(ctx, p.repo.commonDir, "-c", "pack.packSizeLimit=0", "pack-objects", "--quiet", "--delta-base-offset", prefix).
		Env("GIT_OBJECT_DIRECTORY=" + p.repo.pool.Path).Stdin(idLines(ids)).Text()
	if err != nil {
		return err
	}
	basePath := prefix + "-" + name
	p.freed -= unsharedSize(basePath+".pack") + unsharedSize(basePath+".idx")
	if err := hardlink.CreateOrCopy(from.BasePath+".promisor", basePath+".promisor"); fsutil.IgnoreNotExist(err) != nil {
		return err
	}
	return durable.SyncAll(filepath.Dir(basePath))
}

func (p *pruner) removeOld(dir string, age time.Duration) {
	files, _ := os.ReadDir(dir)
	for _, file := range files {
		if info, err := file.Info(); err == nil && time.Since(info.ModTime()) > age {
			p.remove(filepath.Join(dir, file.Name()))
		}
	}
}

func (p *pruner) remove(path string) {
	if size := unsharedSize(path); p.dryRun || os.RemoveAll(path) == nil {
		p.freed += size
	}
}

// unsharedSize returns the bytes that removing a name would free.
func unsharedSize(path string) int64 {
	info, err := os.Lstat(path)
	if err != nil {
		return 0
	}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok && stat.Nlink > 1 {
		return 0
	}
	return info.Size()
}
