package gitdir

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"syscall"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/packedrefs"
)

// stagedPackedRefs is the next packed-refs, until that is renamed. With this ending it is no part of a snapshot.
const stagedPackedRefs = "packed-refs.next.lock"

// ReplaceRefs gives refs the values in next, where zero deletes one. It holds Git's locks,
// and skips each ref that a git has locked or that is no longer as in old. At the last moment
// it also asks alsoSkip, if that is set, for more refs to skip.
//
// It writes packed-refs, so that any number of refs cost the same. It never waits for the disk
// under a lock, since a git gives up on a ref's lock after a tenth of a second.
func (d Dir) ReplaceRefs(old, next Refs, peel packedrefs.Peeler, alsoSkip func(next Refs) []string) (skipped []string, err error) {
	defer func() { err = errors.Join(err, d.remove(stagedPackedRefs)) }()
	for next = maps.Clone(next); len(next) > 0; {
		file, err := d.Read(packedrefs.FileName)
		if err != nil {
			return nil, err
		}
		packed := Refs(packedrefs.Parse(file))
		if err := d.Replace(stagedPackedRefs, File{Content: packedrefs.Encode(packed.With(next), peel.Knowing(file))}); err != nil {
			return nil, err
		}
		var busy, dirs []string
		if alsoSkip != nil {
			busy = alsoSkip(next)
		}
		if len(busy) == 0 {
			busy, dirs, err = d.commitRefs(file, packed, old, next)
		}
		if err != nil || len(busy) == 0 {
			return skipped, errors.Join(err, d.syncDirs(dirs))
		}
		for _, name := range busy {
			skipped = append(skipped, name)
			delete(next, name)
		}
	}
	return skipped, nil
}

// With returns a copy of refs with some changes, of which zero deletes a ref.
func (refs Refs) With(changes Refs) Refs {
	all := maps.Clone(refs)
	maps.Copy(all, changes)
	maps.DeleteFunc(all, func(_ string, id gitodb.OID) bool { return id.IsZero() })
	return all
}

// commitRefs puts the staged file in the place of the one that was read, and returns the directories
// that it changed. If some refs are busy, it changes nothing.
func (d Dir) commitRefs(file []byte, packed, old, next Refs) (busy, dirs []string, err error) {
	unlock, err := d.Lock(packedrefs.FileName)
	if err != nil {
		return nil, nil, err
	}
	defer unlock()
	if now, err := d.Read(packedrefs.FileName); err != nil || !bytes.Equal(now, file) {
		return slices.Collect(maps.Keys(next)), nil, err
	}
	files, err := d.filesOfRefs()
	if err != nil {
		return nil, nil, err
	}
	var locked []string
	defer func() { d.unlockRefs(locked) }()
	for name := range next {
		// The lock of packed-refs is enough for a ref with no file: if a git gives it one, that counts.
		hasFile := files[name] || files[path.Join("logs", name)]
		if files[name+".lock"] || hasFile && !d.tryLock(name) {
			busy = append(busy, name)
			continue
		}
		id := packed[name]
		if hasFile {
			locked = append(locked, name)
			text, err := d.Read(name)
			if files[name] = text != nil; err != nil || files[name] {
				id = parseID(strings.TrimSpace(string(text)))
			}
		}
		if id != old[name] || files[name] && id.IsZero() {
			busy = append(busy, name)
		}
	}
	if len(busy) > 0 {
		return busy, nil, nil
	}
	if err := d.Rename(stagedPackedRefs, packedrefs.FileName); err != nil {
		return nil, nil, err
	}
	dirs, err = d.pruneLooseRefs(locked, files, old, next)
	return nil, append(dirs, "."), err
}

// pruneLooseRefs removes the loose files of locked refs whose new values are packed, and brings their
// reflogs up to date. It returns the directories of those files.
func (d Dir) pruneLooseRefs(names []string, files map[string]bool, old, next Refs) (dirs []string, err error) {
	for _, name := range names {
		if files[name] {
			dirs, err = append(dirs, path.Dir(name)), errors.Join(err, d.remove(name))
		}
		if log := path.Join("logs", name); next[name].IsZero() { // A ref is right without its reflog.
			_ = d.remove(log)
		} else if files[log] {
			_ = d.log(name, reflogLine(old[name], next[name], "vibe: follow the repository"))
		}
	}
	return dirs, err
}

// filesOfRefs returns the set of loose refs, their reflogs, and the locks that Git has on them.
func (d Dir) filesOfRefs() (map[string]bool, error) {
	files := map[string]bool{}
	add := func(name string) error {
		files[name] = true
		return nil
	}
	return files, errors.Join(d.walkFiles("refs", add), d.walkFiles("logs/refs", add))
}

// syncDirs passes over a directory that is gone.
func (d Dir) syncDirs(names []string) error {
	return d.within(func(root *os.Root) (errs error) {
		for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
			dir, err := root.OpenFile(name, os.O_RDONLY|syscall.O_DIRECTORY, 0)
			if err == nil {
				errs = errors.Join(errs, dir.Sync(), dir.Close())
			} else if !absent(err) {
				errs = errors.Join(errs, err)
			}
		}
		return errs
	})
}

// tryLock is [Dir.Lock] that does not wait.
func (d Dir) tryLock(name string) bool {
	d.breakLock(name + ".lock")
	return d.within(func(root *os.Root) error {
		return errors.Join(root.MkdirAll(path.Dir(name), 0o755), root.Symlink(lockOwner, name+".lock"))
	}) == nil
}

// unlockRefs also removes the directories that only the locks needed.
func (d Dir) unlockRefs(names []string) {
	for _, name := range names {
		d.breakLock(name + ".lock")
	}
	for _, name := range names {
		for dir := path.Dir(name); strings.Count(dir, "/") > 1; dir = path.Dir(dir) {
			d.RemoveEmpty(dir)
		}
	}
}

// GitHolds reports whether a git has locked a file, and since when.
func (d Dir) GitHolds(name string) (since time.Time, held bool) {
	info, err := d.lstat(name + ".lock")
	if err != nil || info.Mode().Type() == os.ModeSymlink { // Ours are links.
		return time.Time{}, false
	}
	return info.ModTime(), true
}

// AllBranchesInUse is [BranchesInUse] for d and the worktrees that were added to it.
func (d Dir) AllBranchesInUse() ([]string, error) {
	refs, err := BranchesInUse(d, d)
	if err != nil || !d.HasDir("worktrees") {
		return refs, err
	}
	names, err := Worktrees(d)
	for _, name := range names {
		more, err := BranchesInUse(Sub(d, path.Join("worktrees", name)), d)
		if err != nil {
			return nil, err
		}
		refs = append(refs, more...)
	}
	return refs, err
}
