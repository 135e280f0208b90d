package dirtree

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"slices"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"vibefs/internal/durable"
	"vibefs/internal/store"
)

// Restore durably makes the directory hold tree. Files that the cache knows to be
// right are left alone. It may be interrupted and run again.
func (d Dir) Restore(tree Tree) error { return d.restore(tree, (*restorer).prune, restorer.sync) }

// RestoreUnsynced is Restore for a caller that syncs the result with other files.
func (d Dir) RestoreUnsynced(tree Tree) error {
	return d.restore(tree, (*restorer).prune, func(restorer) error { return nil })
}

func (d Dir) restore(tree Tree, prune func(*restorer) error, sync func(restorer) error) error {
	if _, err := os.Lstat(d.Path); len(tree) == 0 && errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err := os.MkdirAll(d.Path, 0o700); err != nil {
		return err
	}
	root, err := os.OpenRoot(d.Path)
	if err != nil {
		return err
	}
	defer root.Close()
	r := restorer{Dir: d, tree: tree, root: root, upToDate: map[string]bool{}}
	if err := prune(&r); err != nil {
		return err
	}
	for _, pass := range []func() error{r.makeDirs, r.makeFiles, r.makeLinks, r.setDirMetadata} {
		if err := pass(); err != nil {
			return err
		}
	}
	return sync(r)
}

// restorer is the state of one Restore.
type restorer struct {
	Dir
	tree Tree
	root *os.Root
	// upToDate are the paths that were already as the tree has them.
	upToDate map[string]bool
}

// atomic reports whether files are renamed into place.
func (r restorer) atomic() bool { return r.TempSuffix != "" }

func (d Dir) hasTime(e Entry) bool { return e.Mtime != 0 || !d.PartialMetadata }

// isCopied reports whether an entry is restored from its object in the store.
func isCopied(e Entry) bool { return e.Mode.IsRegular() && e.LinkTo == "" }

// prune deletes what differs from the tree, and makes directories writable.
func (r restorer) prune() error {
	wanted := r.tree.byPath()
	var unwanted []string
	err := r.walk(r.root, func(name string, info fs.FileInfo) error {
		switch e, inTree := wanted[name]; {
		case inTree && r.matches(e, info):
			r.upToDate[name] = true
		case inTree && r.atomic() && isCopied(e) && !info.IsDir(): // The rename replaces it.
		case !inTree && r.Keep != nil && r.Keep(entryOf(name, info)):
		default:
			unwanted = append(unwanted, name)
		}
		if info.IsDir() && info.Mode()&0o700 != 0o700 {
			return r.root.Chmod(name, 0o700)
		}
		return nil
	})
	for _, name := range slices.Backward(unwanted) {
		err = errors.Join(err, ignoreGone(r.root.RemoveAll(name)))
	}
	return err
}

func (r restorer) matches(e Entry, info fs.FileInfo) bool {
	switch {
	case e.Mode.IsDir():
		return info.IsDir()
	case e.Mode != info.Mode() || r.hasTime(e) && e.Mtime != info.ModTime().UnixNano():
		return false
	case e.Mode.IsRegular():
		return store.CachedHash(r.Cache, r.cacheName(e.Path), info) == e.Hash &&
			(e.LinkTo == "" || r.upToDate[e.LinkTo] && r.sameFile(e.LinkTo, info))
	default:
		target, err := r.root.Readlink(e.Path)
		return err == nil && target == e.Target
	}
}

func (r restorer) sameFile(name string, info fs.FileInfo) bool {
	other, err := r.root.Lstat(name)
	return err == nil && os.SameFile(info, other)
}

func (r restorer) makeDirs() error {
	perm := fs.FileMode(0o700) // until setDirMetadata
	if r.PartialMetadata {
		perm = 0o755
	}
	for _, e := range r.tree {
		if e.Mode.IsDir() && !r.upToDate[e.Path] {
			// Unlike Mkdir, this accepts a directory that another program has just made.
			if err := ignoreOvertaken(r.root.MkdirAll(e.Path, perm)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r restorer) makeFiles() error {
	var group errgroup.Group
	if r.atomic() {
		group.SetLimit(durable.Parallelism)
	} else {
		group.SetLimit(parallelism)
	}
	for _, e := range r.tree {
		if isCopied(e) && !r.upToDate[e.Path] {
			group.Go(func() error { return r.makeFile(e) })
		}
	}
	return group.Wait()
}

// makeFile copies: a hard link would let a build write into the store.
func (r restorer) makeFile(e Entry) error {
	object, err := r.Store.Open(e.Hash)
	if err != nil {
		return err
	}
	defer object.Close()
	fill := func(file *os.File, name string) error {
		return errors.Join(store.Copy(file, object), file.Chmod(e.Mode), ignoreGone(r.setTime(name, e)))
	}
	if !r.atomic() {
		file, err := r.root.OpenFile(e.Path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return ignoreOvertaken(err)
		}
		return errors.Join(fill(file, e.Path), file.Close())
	}
	temp, err := durable.CreateNamedTemp(r.root, e.Path+r.TempSuffix, 0o600)
	if err != nil {
		return err
	}
	defer temp.Discard()
	if err := errors.Join(fill(temp.File, e.Path+r.TempSuffix), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	return temp.Rename(e.Path)
}

func (r restorer) makeLinks() (err error) {
	for _, e := range r.tree {
		switch {
		case r.upToDate[e.Path]:
		case e.LinkTo != "":
			err = r.root.Link(e.LinkTo, e.Path)
		case e.Mode.Type() == fs.ModeSymlink:
			if err = r.root.Symlink(e.Target, e.Path); err == nil {
				err = r.setLinkTime(e)
			}
		}
		if err = ignoreOvertaken(err); err != nil {
			return err
		}
	}
	return nil
}

// ignoreOvertaken drops the error for a name that another program has just taken,
// or whose directory it has just deleted. What that program did stands.
func ignoreOvertaken(err error) error {
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return ignoreGone(err)
}

// setDirMetadata comes last, since filling a directory changes its time and needs
// permission to write.
func (r restorer) setDirMetadata() error {
	if r.PartialMetadata {
		return nil
	}
	for _, e := range slices.Backward(r.tree) {
		if e.Mode.IsDir() {
			if err := errors.Join(ignoreGone(r.setTime(e.Path, e)), ignoreGone(r.root.Chmod(e.Path, e.Mode))); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r restorer) setTime(name string, e Entry) error {
	if !r.hasTime(e) {
		return nil
	}
	return r.root.Chtimes(name, e.ModTime(), e.ModTime())
}

// setLinkTime sets the time of a symbolic link itself, which Chtimes would follow.
func (r restorer) setLinkTime(e Entry) error {
	dir, err := openDir(r.root, path.Dir(e.Path))
	if err != nil {
		return err
	}
	defer dir.Close()
	saved := unix.NsecToTimespec(e.Mtime)
	if err := unix.UtimesNanoAt(int(dir.Fd()), path.Base(e.Path), []unix.Timespec{saved, saved}, unix.AT_SYMLINK_NOFOLLOW); err != nil {
		return &fs.PathError{Op: "utimensat", Path: path.Join(r.Path, e.Path), Err: err}
	}
	return nil
}

// sync flushes the whole disk, which is quickest for a large tree. If each file was
// synced before its rename, only the directories are left.
func (r restorer) sync() error {
	if !r.atomic() {
		return store.SyncDisk(r.Path)
	}
	var syncs errgroup.Group
	syncs.SetLimit(durable.Parallelism)
	syncs.Go(func() error { return durable.SyncDirIn(r.root, ".") })
	for _, e := range r.tree {
		if e.Mode.IsDir() {
			syncs.Go(func() error { return ignoreGone(durable.SyncDirIn(r.root, e.Path)) })
		}
	}
	return syncs.Wait()
}
