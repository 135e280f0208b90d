// Package lfs keeps the objects of Git LFS that sessions need from `git lfs prune`.
//
// Prune deletes every object that it finds in its storage and that the HEADs, branches,
// tags and stashes of its own Git directory do not need. It knows of no other Git
// directory, and no setting adds one. But its search follows no symbolic link, while
// all reading and writing of objects does. Both protections here rest on that:
//
//   - Each [Session] has a storage whose directories are all behind links, so prune in a
//     session finds nothing. Its objects are links into the [Pool], but for the newest.
//     The pool has hard links to the repository's objects, so prune in the checkout takes
//     nothing from it.
//   - In the repository's own [Storage], the directories of promoted objects are behind
//     links, since prune does not keep the history of refs/vibes/*.
package lfs

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/hardlink"
)

// A Pool holds the LFS objects of all of a repository's sessions. It is safe for concurrent use.
type Pool struct {
	// Dir is what the daemon's runs of Git LFS have for lfs.storage.
	Dir string
	// ObjectPool is the directory of Git's objects that sessions borrow from.
	ObjectPool string
	// CommonDir is the common Git directory of the repository.
	CommonDir string

	preparing sync.Mutex // guards preparedFor
	// preparedFor is the storage with which Prepare last succeeded.
	preparedFor Storage

	arranging sync.Mutex // held while the directories of a session's storage are made

	// mu is held to link or delete objects in bulk, and guards the list of borrowed ones.
	mu sync.Mutex
	// borrows counts the runs of Borrow, each as it starts. lastBorrow is the last that succeeded.
	borrows    atomic.Int64
	lastBorrow int64
}

// data has the directories that the links in objects lead to.
func (p *Pool) data() string { return filepath.Join(p.Dir, "data") }

// links has the link to each object that sessions share.
func (p *Pool) links() string { return filepath.Join(p.Dir, "links") }

func (p *Pool) tmp() string { return filepath.Join(p.Dir, "tmp") }

// borrowedList names the objects that came from the repository. The rest are the sessions' own.
func (p *Pool) borrowedList() string { return filepath.Join(p.Dir, "borrowed") }

// Alternate returns a link to the object pool, for a session to list among its alternates.
// Git LFS looks beside each for objects that it lacks, and there finds those that the
// repository got after the last [Pool.Borrow].
func (p *Pool) Alternate() string { return filepath.Join(p.Dir, "repository", "objects") }

// InUse reports whether the pool may hold objects. Git LFS writes each through tmp.
func (p *Pool) InUse() bool {
	return fsutil.Exists(p.tmp()) || fsutil.Exists(p.borrowedList())
}

// Prepare makes or mends the pool's directories and links. Only its first call does any I/O.
func (p *Pool) Prepare(storage Storage) error {
	p.preparing.Lock()
	defer p.preparing.Unlock()
	if p.preparedFor == storage {
		return nil
	}
	if err := errors.Join(os.MkdirAll(filepath.Dir(p.Alternate()), 0o700), os.MkdirAll(filepath.Join(p.Dir, "objects"), 0o700)); err != nil {
		return err
	}
	for i := range 256 {
		name := fmt.Sprintf("%02x", i)
		if err := hide(filepath.Join(p.Dir, "objects", name), filepath.Join(p.data(), name), "../data/"+name); err != nil {
			return err
		}
	}
	if err := errors.Join(p.setLink("objects", p.ObjectPool), p.setLink("lfs", string(storage))); err != nil {
		return err
	}
	p.preparedFor = storage
	return nil
}

// IsSmall reports whether the pool and the repository have no more than a few thousand objects
// each. Ids are hashes, so one directory of the 256 is a fair sample.
func (p *Pool) IsSmall() bool {
	p.preparing.Lock()
	defer p.preparing.Unlock()
	const most = 16
	return p.preparedFor == "" || max(len(subdirs(p.preparedFor.objects()+"/00")), len(subdirs(p.data()+"/00"))) <= most
}

// setLink makes a link beside [Pool.Alternate]. One that stays in the repository is relative, so that
// it also holds where that is bound at another path.
func (p *Pool) setLink(name, target string) error {
	link := filepath.Join(filepath.Dir(p.Alternate()), name)
	if target == p.ObjectPool || p.CommonDir != "" && fsutil.Within(target, p.CommonDir) {
		target, _ = filepath.Rel(filepath.Dir(link), target) // Both are absolute.
	}
	if old, _ := os.Readlink(link); old == target {
		return nil
	}
	return errors.Join(fsutil.IgnoreNotExist(os.Remove(link)), os.Symlink(target, link))
}

// Borrow gives the pool every object that the storage has now.
func (p *Pool) Borrow(ctx context.Context, storage Storage) error {
	asked := p.borrows.Load()
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.lastBorrow > asked { // A burst of spawns shares one run.
		return nil
	}
	run, borrowed := p.borrows.Add(1), p.readBorrowed()
	var added strings.Builder
	err := eachObject(ctx, storage.objects(), subdirs(storage.promoted()), func(oid string) error {
		to := objectPath(p.data(), oid)
		if fsutil.Exists(to) {
			return nil
		}
		if !borrowed[oid] {
			added.WriteString(oid + "\n")
		}
		return fsutil.IgnoreNotExist(borrow(objectPath(storage.objects(), oid), to))
	})
	if added.Len() > 0 {
		err = errors.Join(err, appendFile(p.borrowedList(), added.String()))
	}
	if err == nil {
		p.lastBorrow = run
	}
	return err
}

// borrow only points to an object on another disk, where storage may be huge and shared.
func borrow(from, to string) error {
	if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
		return err
	}
	if err := hardlink.Create(from, to); !hardlink.IsUnsupported(err) {
		return err
	}
	return os.Symlink(from, to)
}

// readBorrowed may miss some, after a crash. Those are only given back needlessly.
func (p *Pool) readBorrowed() map[string]bool {
	borrowed := map[string]bool{}
	if file, err := openRegular(p.borrowedList(), os.O_RDONLY); err == nil {
		defer file.Close()
		for lines := bufio.NewScanner(file); lines.Scan(); {
			borrowed[lines.Text()] = true
		}
	}
	return borrowed
}

func appendFile(path, text string) error {
	file, err := openRegular(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	return errors.Join(err, file.Close())
}

// openRegular neither follows a link nor waits on a FIFO.
func openRegular(path string, flags int) (*os.File, error) {
	return os.OpenFile(path, flags|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0o600)
}

// Publish durably puts objects in the storage, where prune does not find them. It
// passes over those that neither has, as after a clone that downloaded nothing.
func (p *Pool) Publish(storage Storage, oids []string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	var written []string
	for _, oid := range oids {
		from, to := objectPath(p.data(), oid), objectPath(storage.objects(), oid)
		if !isRegular(from) && !isRegular(to) || isRegular(to) && storage.isProtected(oid) {
			continue
		}
		if err := storage.protect(oid); err != nil {
			return err
		}
		if !isRegular(to) {
			if err := hardlink.CreateOrCopy(from, to); err != nil {
				return err
			}
		}
		written = append(written, to, filepath.Dir(to), filepath.Dir(filepath.Dir(to)))
	}
	if len(written) == 0 {
		return nil
	}
	return durable.SyncAll(append(written, storage.objects(), storage.promoted(), string(storage))...)
}

// HandOver durably gives the storage the objects that sessions made or downloaded, as if
// they had been worktrees. They then count as borrowed, so one that is pruned there stays so.
func (p *Pool) HandOver(ctx context.Context, storage Storage) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	borrowed := p.readBorrowed()
	var added strings.Builder
	var written []string
	err := eachObject(ctx, p.data(), nil, func(oid string) error {
		if borrowed[oid] || !isRegular(objectPath(p.data(), oid)) {
			return nil
		}
		added.WriteString(oid + "\n")
		to := objectPath(storage.objects(), oid)
		written = append(written, to, filepath.Dir(to), filepath.Dir(filepath.Dir(to)))
		return linkInto(objectPath(p.data(), oid), to)
	})
	if err != nil || len(written) == 0 {
		return err
	}
	if err := durable.SyncAll(append(written, storage.objects())...); fsutil.IgnoreNotExist(err) != nil { // A prune may be running.
		return err
	}
	return appendFile(p.borrowedList(), added.String())
}

// Empty deletes the pool's objects. Call it after HandOver, when there is no session.
func (p *Pool) Empty() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	var err error
	for _, dir := range subdirs(p.data()) {
		for _, leaf := range subdirs(dir) {
			err = errors.Join(err, os.RemoveAll(leaf))
		}
	}
	if err != nil {
		return err
	}
	return errors.Join(os.RemoveAll(p.borrowedList()), os.RemoveAll(p.links()), os.RemoveAll(p.tmp()))
}

func isRegular(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode().IsRegular()
}

func isLink(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode().Type() == fs.ModeSymlink
}
