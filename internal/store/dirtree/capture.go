package dirtree

import (
	"context"
	"io/fs"
	"os"
	"slices"
	"syscall"

	"golang.org/x/sync/errgroup"

	"vibefs/internal/fsutil"
	"vibefs/internal/store"
)

// Capture puts the files below the directory in the store, and lists them. If Path
// is missing or is not a directory, the tree is empty. Programs may be writing
// there: files that vanish are left out, and the result is not of one instant.
func (d Dir) Capture(ctx context.Context) (Tree, error) {
	if info, err := os.Lstat(d.Path); err != nil || !info.IsDir() {
		return nil, fsutil.IgnoreNotExist(err)
	}
	root, err := os.OpenRoot(d.Path)
	if err != nil {
		return nil, fsutil.IgnoreNotExist(err)
	}
	defer root.Close()
	tree, infos, err := d.list(root)
	if err != nil {
		return nil, err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelism)
	for i := range tree {
		if e := &tree[i]; e.Mode.IsRegular() {
			group.Go(func() (err error) {
				if err = ctx.Err(); err == nil {
					e.Hash, err = d.putFile(root, e.Path, infos[i])
				}
				return ignoreGone(err)
			})
		}
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	markHardLinks(tree, infos)
	return slices.DeleteFunc(tree, func(e Entry) bool { return e.Mode.IsRegular() && e.Hash.IsZero() }), nil
}

// list describes what is below root, without hashes.
func (d Dir) list(root *os.Root) (tree Tree, infos []fs.FileInfo, err error) {
	err = d.walk(root, func(name string, info fs.FileInfo) (err error) {
		e := entryOf(name, info)
		if !d.captures(e) {
			return nil
		}
		if e.Mode.Type() == fs.ModeSymlink {
			if e.Target, err = root.Readlink(name); err != nil {
				return ignoreGone(err)
			}
		}
		tree, infos = append(tree, e), append(infos, info)
		return nil
	})
	return tree, infos, err
}

func (d Dir) captures(e Entry) bool {
	special := e.Mode.Type()&^(fs.ModeDir|fs.ModeSymlink) != 0
	return !special && (e.Mode.IsDir() || d.Omit == nil || !d.Omit(e))
}

func (d Dir) putFile(root *os.Root, name string, info fs.FileInfo) (store.Hash, error) {
	open := func(string) (*os.File, fs.FileInfo, error) { return fsutil.OpenRegularIn(root, name) }
	return d.Store.PutCached(d.Cache, d.cacheName(name), info, open)
}

func markHardLinks(tree Tree, infos []fs.FileInfo) {
	type file struct {
		inode uint64
		hash  store.Hash
	}
	first := map[file]string{}
	for i, info := range infos {
		stat, _ := info.Sys().(*syscall.Stat_t)
		if e := &tree[i]; stat.Nlink > 1 && !e.Hash.IsZero() {
			key := file{stat.Ino, e.Hash}
			if e.LinkTo = first[key]; e.LinkTo == "" {
				first[key] = e.Path
			}
		}
	}
}
