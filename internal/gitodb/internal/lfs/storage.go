package lfs

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
	"vibefs/internal/hardlink"
)

// MaxPointer is the size limit of a pointer in Git LFS's specification.
const MaxPointer = 1024

// ParsePointer returns the id of the object that a blob points to, if it is a pointer.
func ParsePointer(blob []byte) (oid string, ok bool) {
	_, rest, found := strings.Cut(string(blob), "\noid sha256:")
	oid, _, _ = strings.Cut(rest, "\n")
	return oid, found && strings.HasPrefix(string(blob), "version ") && isOID(oid)
}

func isOID(name string) bool { return len(name) == 64 && strings.Trim(name, "0123456789abcdef") == "" }

func objectPath(objects, oid string) string { return filepath.Join(objects, oid[:2], oid[2:4], oid) }

// A Storage is the path of a repository's LFS storage.
type Storage string

func (s Storage) objects() string { return filepath.Join(string(s), "objects") }

// promoted has the directories that protect put behind links, each under the four
// digits that its objects start with.
func (s Storage) promoted() string { return filepath.Join(string(s), "promoted") }

func (s Storage) leaf(prefix string) string {
	return filepath.Join(s.objects(), prefix[:2], prefix[2:4])
}

func (s Storage) isProtected(oid string) bool { return isLink(s.leaf(oid)) }

// protect hides an object's directory from prune. The object keeps its path.
func (s Storage) protect(oid string) error {
	leaf, hidden := s.leaf(oid), filepath.Join(s.promoted(), oid[:4])
	if err := errors.Join(os.MkdirAll(filepath.Dir(leaf), 0o777), os.MkdirAll(hidden, 0o777)); err != nil {
		return err
	}
	// Relative, to survive a move, and between real paths, since objects may itself be a link.
	from, fromErr := filepath.EvalSymlinks(filepath.Dir(leaf))
	to, toErr := filepath.EvalSymlinks(hidden)
	target, err := filepath.Rel(from, to)
	if err := errors.Join(fromErr, toErr, err); err != nil {
		return err
	}
	return hide(leaf, hidden, target)
}

// HasProtected reports whether [Storage.Release] could have anything to do.
func (s Storage) HasProtected() bool { return fsutil.Exists(s.promoted()) }

// Release leaves to prune again all that [Pool.Publish] hid from it, except the objects in keep.
func (s Storage) Release(keep []string) error {
	kept := map[string]bool{}
	for _, oid := range keep {
		kept[oid[:4]] = true
	}
	for _, hidden := range subdirs(s.promoted()) {
		prefix := filepath.Base(hidden)
		if len(prefix) != 4 || kept[prefix] {
			continue
		}
		if isLink(s.leaf(prefix)) {
			if err := os.Remove(s.leaf(prefix)); err != nil {
				return err
			}
		}
		if err := moveObjects(hidden, s.leaf(prefix)); err != nil {
			return err
		}
	}
	_ = os.Remove(s.promoted()) // It stays while it holds anything.
	return nil
}

// hide makes dir a link, with the given target, to the directory hidden. It takes along
// what is in dir, and can be repeated.
func hide(dir, hidden, target string) error {
	if err := os.MkdirAll(hidden, 0o777); err != nil || isLink(dir) {
		return err
	}
	if fsutil.Exists(dir) {
		if err := moveObjects(dir, hidden); err != nil {
			return err
		}
	}
	return os.Symlink(target, dir)
}

// moveObjects deletes the directory from, once all its files are durably below to.
func moveObjects(from, to string) error {
	err := filepath.WalkDir(from, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		moved := to + strings.TrimPrefix(path, from)
		if err := linkInto(path, moved); err != nil {
			return err
		}
		return durable.SyncAll(filepath.Dir(moved), filepath.Dir(filepath.Dir(moved)))
	})
	if err != nil {
		return err
	}
	return os.RemoveAll(from)
}

func linkInto(from, to string) error {
	if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
		return err
	}
	return hardlink.CreateOrCopy(from, to)
}

// eachObject visits the objects below a directory of objects, and those in more, which
// are directories of the last level.
func eachObject(ctx context.Context, objects string, more []string, visit func(oid string) error) error {
	return eachName(ctx, objects, more, func(file fs.DirEntry) error {
		if !file.Type().IsRegular() {
			return nil
		}
		return visit(file.Name())
	})
}

// eachName is eachObject that also visits links.
func eachName(ctx context.Context, objects string, more []string, visit func(file fs.DirEntry) error) error {
	leaves := more
	for _, dir := range subdirs(objects) {
		leaves = append(leaves, subdirs(dir)...)
	}
	for _, leaf := range leaves {
		files, _ := os.ReadDir(leaf) // as in subdirs
		for _, file := range files {
			if oid := file.Name(); !isOID(oid) || !strings.HasSuffix(leaf, oid[2:4]) {
				continue
			}
			if err := errors.Join(ctx.Err(), visit(file)); err != nil {
				return err
			}
		}
	}
	return nil
}

// subdirs lists the real directories in dir, of which one that cannot be read has none.
func subdirs(dir string) (paths []string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if entry.IsDir() {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths
}
