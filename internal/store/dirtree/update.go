package dirtree

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"syscall"

	"vibefs/internal/statcache"
	"vibefs/internal/store"
)

// Update is Restore for a directory that other programs may have written since
// Capture gave from. It replaces and deletes only what from has a copy of, and
// returns the paths that it left alone because they are newer.
func (d Dir) Update(from, to Tree) (newer []string, err error) {
	u := updater{from: from.byPath(), to: to.byPath(), newer: map[string]bool{}}
	err = d.restore(to, u.prune, restorer.sync)
	return slices.Sorted(maps.Keys(u.newer)), err
}

// Changes lists the paths at which now, a later capture than from, shows the work of
// something other than an Update to the tree to, even one that was cut short.
func (d Dir) Changes(now, from, to Tree) (paths []string) {
	u, present := updater{from: from.byPath(), to: to.byPath()}, now.byPath()
	for _, e := range now {
		if !e.Mode.IsDir() && u.isNewer(d, e) {
			paths = append(paths, e.Path)
		}
	}
	for _, old := range from {
		// Only a file that is renamed into place is never missing.
		wanted, stays := u.to[old.Path]
		stays = stays && !wanted.Mode.IsDir() && (d.TempSuffix != "" || d.same(wanted, old) && wanted.LinkTo == old.LinkTo)
		if _, there := present[old.Path]; stays && !there && !old.Mode.IsDir() {
			paths = append(paths, old.Path)
		}
	}
	return paths
}

func (t Tree) byPath() map[string]Entry {
	entries := make(map[string]Entry, len(t))
	for _, e := range t {
		entries[e.Path] = e
	}
	return entries
}

// same reports whether a file or link is as a tree has it.
func (d Dir) same(saved, e Entry) bool {
	return saved.Mode == e.Mode && saved.Hash == e.Hash && saved.Target == e.Target && (saved.Mtime == e.Mtime || !d.hasTime(saved))
}

// updater is the state of one Update.
type updater struct {
	from, to map[string]Entry
	newer    map[string]bool
	// unwanted are to be deleted, last first, if they still have that stat data.
	unwanted []listed
}

type listed struct {
	name string
	info fs.FileInfo
}

// isNewer reports whether a file or link is neither the old version nor, in whole or
// in part, the one that replaces it.
func (u *updater) isNewer(d Dir, e Entry) bool {
	if old, saved := u.from[e.Path]; saved && d.same(old, e) {
		return false
	}
	wanted, inTree := u.to[e.Path]
	switch {
	case !inTree || wanted.Mode.Type() != e.Mode.Type():
		return true
	case wanted.Hash == e.Hash:
		return wanted.Target != e.Target
	}
	return d.TempSuffix != "" || e.Size >= wanted.Size || !isPrefix(d.Store, e, wanted)
}

// isPrefix reports whether part may be a copy of whole that a crash cut short.
func isPrefix(st *store.Store, part, whole Entry) bool {
	var files [2]*os.File
	for i, hash := range []store.Hash{part.Hash, whole.Hash} {
		file, err := st.Open(hash)
		if err != nil {
			return false
		}
		defer file.Close()
		files[i] = file
	}
	const chunk = 64 << 10
	a, b := make([]byte, chunk), make([]byte, chunk)
	for at := int64(0); at < part.Size; at += chunk {
		n := min(chunk, part.Size-at)
		_, errA := io.ReadFull(files[0], a[:n])
		_, errB := io.ReadFull(files[1], b[:n])
		if errA != nil || errB != nil || !bytes.Equal(a[:n], b[:n]) {
			return false
		}
	}
	return true
}

// prune is [restorer.prune] that spares what is newer, and takes it out of r's tree.
func (u *updater) prune(r *restorer) error {
	if err := r.walk(r.root, func(name string, info fs.FileInfo) error { return ignoreGone(u.visit(r, name, info)) }); err != nil {
		return err
	}
	for _, file := range slices.Backward(u.unwanted) {
		if err := ignoreGone(u.remove(r.root, file)); err != nil {
			return err
		}
	}
	skipped := maps.Clone(u.newer)
	r.tree = slices.DeleteFunc(slices.Clone(r.tree), func(e Entry) bool {
		if skipped[path.Dir(e.Path)] {
			skipped[e.Path] = true
		}
		return skipped[e.Path]
	})
	for i, e := range r.tree {
		if skipped[e.LinkTo] {
			r.tree[i].LinkTo = ""
		}
	}
	return nil
}

func (u *updater) visit(r *restorer, name string, info fs.FileInfo) (err error) {
	e := entryOf(name, info)
	wanted, inTree := u.to[name]
	if info.IsDir() && info.Mode()&0o700 != 0o700 {
		if err := r.root.Chmod(name, 0o700); err != nil {
			return err
		}
	}
	switch {
	case inTree && r.matches(wanted, info):
		r.upToDate[name] = true
		return nil
	case !inTree && r.Keep != nil && r.Keep(e):
		if !u.belowFile(name) {
			return nil
		}
	case info.IsDir():
		if _, saved := u.from[name]; !saved && !inTree && !u.belowFile(name) {
			return nil
		}
	case r.captures(e):
		if stays, err := u.examine(r, e, info); stays || err != nil {
			return err
		}
	}
	if renamedOver := inTree && r.atomic() && isCopied(wanted) && !info.IsDir(); !renamedOver {
		u.unwanted = append(u.unwanted, listed{name, info})
	}
	return nil
}

// examine reads a file or link, and reports whether it stays as it is.
func (u *updater) examine(r *restorer, e Entry, info fs.FileInfo) (stays bool, err error) {
	if e.Mode.IsRegular() {
		e.Hash, err = r.putFile(r.root, e.Path, info)
	} else {
		e.Target, err = r.root.Readlink(e.Path)
	}
	switch wanted, inTree := u.to[e.Path]; {
	case err != nil:
		return false, err
	case inTree && wanted.LinkTo == "" && r.same(wanted, e):
		r.upToDate[e.Path] = true
	case u.isNewer(r.Dir, e):
		u.newer[e.Path] = true
	default:
		return false, nil
	}
	return true, nil
}

// belowFile reports whether a file is to take the place of a directory above name.
func (u *updater) belowFile(name string) bool {
	for dir := path.Dir(name); dir != "."; dir = path.Dir(dir) {
		if wanted, inTree := u.to[dir]; inTree {
			return !wanted.Mode.IsDir()
		}
	}
	return false
}

// remove deletes a file that is still as it was listed, or a directory that is empty.
func (u *updater) remove(root *os.Root, file listed) error {
	now, err := root.Lstat(file.name)
	if err != nil {
		return err
	}
	if stillDir := now.IsDir() && file.info.IsDir(); !stillDir && !unchanged(file.info, now) {
		u.newer[file.name] = true
		return nil
	}
	err = root.Remove(file.name)
	if errors.Is(err, syscall.ENOTEMPTY) || errors.Is(err, syscall.EEXIST) {
		if _, inTheWay := u.to[file.name]; inTheWay {
			u.newer[file.name] = true
		}
		return nil
	}
	return err
}

// unchanged disregards the ctime of a file with several names, which the deletion of
// another name changes.
func unchanged(before, now fs.FileInfo) bool {
	if stat, _ := before.Sys().(*syscall.Stat_t); stat.Nlink > 1 {
		return os.SameFile(before, now) && before.Size() == now.Size() && before.ModTime().Equal(now.ModTime())
	}
	return statcache.FingerprintOf(before) == statcache.FingerprintOf(now)
}
