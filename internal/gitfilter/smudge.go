package gitfilter

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/gitoid"
	"vibefs/internal/hardlink"
)

const (
	// One run of Git converts at most this many files. It takes siblings of the
	// file that was asked for only up to this many bytes.
	maxBatchFiles   = 1000
	maxSiblingBytes = 32 << 20

	// SmudgedMaxAge is the age, by its mtime, from which a file in SmudgedDir counts as
	// unused and may be removed. Reading one renews its mtime.
	SmudgedMaxAge = 30 * 24 * time.Hour
)

// smudgedPath is where Git's checkout of the file is kept. It is kept on disk,
// across restarts, because a filter need not give the same bytes twice.
func (f *File) smudgedPath() string {
	key := sha256.Sum256(fmt.Appendf(nil, "%s %q %s %x", f.blob(), f.path(), f.key(), f.dir.settings.digest))
	return filepath.Join(f.dir.converter.SmudgedDir, hex.EncodeToString(key[:]))
}

func (f *File) readSmudged(buf []byte, off, size int64) (int, error) {
	file, found, err := f.openSmudged()
	if err != nil {
		return 0, err
	}
	defer file.Close()
	if found != size {
		f.sizePlusOne.Store(found + 1)
		return 0, fmt.Errorf("its filter gave %d bytes, not the %d expected", found, size)
	}
	return file.ReadAt(buf, off)
}

// openSmudged opens the converted content, which it makes if need be.
func (f *File) openSmudged() (*os.File, int64, error) {
	if file, size, err := f.openExisting(); !errors.Is(err, fs.ErrNotExist) {
		return file, size, err
	}
	f.dir.smudging.Lock()
	defer f.dir.smudging.Unlock()
	if !f.isSmudged() {
		if err := f.smudgeWithSiblings(); err != nil {
			return nil, 0, err
		}
	}
	return f.openExisting()
}

func (f *File) openExisting() (*os.File, int64, error) {
	if pointer, ok := f.lfsPointer(MayBlock); ok {
		if file, err := f.openLFSObject(pointer); !errors.Is(err, fs.ErrNotExist) {
			return file, pointer.size, err
		}
	}
	file, info, err := openWithInfo(f.smudgedPath())
	if err != nil {
		return nil, 0, err
	}
	if now := time.Now(); now.Sub(info.ModTime()) > SmudgedMaxAge/4 {
		_ = os.Chtimes(file.Name(), now, now) // at worst, it is converted again
	}
	return file, info.Size(), nil
}

func (f *File) isSmudged() bool {
	if pointer, ok := f.lfsPointer(NonBlocking); ok {
		// Stat, because a dangling link in the LFS storage is no object.
		if _, err := os.Stat(f.dir.settings.lfsObjectPath(pointer)); err == nil {
			return true
		}
	}
	return fsutil.Exists(f.smudgedPath())
}

func (f *File) smudgeWithSiblings() error {
	if !f.dir.batchFailed.Load() {
		if batch := f.batch(); len(batch) > 1 {
			if f.dir.smudge(batch) == nil {
				return nil
			}
			f.dir.batchFailed.Store(true)
		}
	}
	return f.dir.smudge([]*File{f})
}

// batch returns f, and those of its siblings that are likely to be wanted next.
func (f *File) batch() []*File {
	batch, room := []*File{f}, int64(maxSiblingBytes)
	for step := 1; step < len(f.dir.files) && len(batch) < maxBatchFiles; step++ {
		sibling := f.dir.files[(f.index+step)%len(f.dir.files)]
		if sibling == nil {
			continue
		}
		size, err := sibling.blobSize(NonBlocking)
		if pointer, ok := sibling.lfsPointer(NonBlocking); ok {
			size = pointer.size
		}
		if err == nil && size <= room && !sibling.convertsInMemory() && !sibling.isSmudged() {
			batch, room = append(batch, sibling), room-size
		}
	}
	return batch
}

// smudge has Git check out some of the directory's files, and keeps them.
func (d *Directory) smudge(files []*File) error {
	scratch, err := d.converter.newScratchTree(d.converter.Lifetime, d.settings)
	if err != nil {
		return err
	}
	defer scratch.remove()
	paths := make([]string, len(files))
	index, filters := make(map[string]gitoid.OID, len(files)), map[string]bool{}
	for i, f := range files {
		paths[i] = f.path()
		index[paths[i]], filters[f.filter] = f.blob(), true
		// Git trusts what it inflates, and would hand a filter damaged content.
		if err := d.tree.VerifyBlob(f.index); err != nil {
			return err
		}
	}
	source := d.tree.Rules()
	err = cmp.Or(scratch.copyAttributes(FromBlobs(source), paths), scratch.copyRules(source, lfsConfigName), scratch.linkPrograms(filters), scratch.stage(index))
	if err != nil {
		return err
	}
	// Unlike checkout-index, this lets Git LFS download the files together.
	if _, err := scratch.git(nulSeparated(paths), "checkout", "--quiet", "--pathspec-from-file=-", "--pathspec-file-nul"); err != nil {
		return err
	}
	return keepSmudged(scratch, files)
}

func keepSmudged(scratch *scratchTree, files []*File) error {
	if err := os.MkdirAll(scratch.converter.SmudgedDir, 0o700); err != nil {
		return err
	}
	var group errgroup.Group
	group.SetLimit(durable.Parallelism)
	for _, f := range files {
		group.Go(func() error {
			if f.isSmudged() { // Git LFS has it now, and it need not be on the disk twice
				return nil
			}
			// Synced first, or a power loss could leave the name with half the content.
			// Linked, not renamed, so that content once served is never replaced.
			path := scratch.path(f.path())
			if err := durable.SyncAll(path); err != nil {
				return err
			}
			return hardlink.CreateOrCopy(path, f.smudgedPath())
		})
	}
	return group.Wait()
}

func openWithInfo(path string) (*os.File, fs.FileInfo, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return file, info, nil
}
