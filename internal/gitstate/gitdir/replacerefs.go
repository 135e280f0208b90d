package gitdir

import (
	"errors"
	"os"
	"path"
	"strings"
	"time"

	"vibefs/internal/packedrefs"
)

// ReplaceRefs gives refs the values in next, where zero deletes one. It holds Git's locks,
// and skips each ref that a git has locked or that is no longer as in old.
//
// It writes packed-refs, so that any number of refs cost one wait for the disk.
func (d Dir) ReplaceRefs(old, next Refs, peel packedrefs.Peeler) (skipped []string, err error) {
	unlock, err := d.Lock(packedrefs.FileName)
	if err != nil {
		return nil, err
	}
	defer unlock()
	file, err := d.Read(packedrefs.FileName)
	if err != nil {
		return nil, err
	}
	packed := packedrefs.Parse(file)
	var locked, loose, changed []string
	defer func() { d.unlockRefs(locked) }()
	for name, id := range next {
		if !d.tryLock(name) {
			skipped = append(skipped, name)
			continue
		}
		locked = append(locked, name)
		switch text, err := d.Read(name); {
		case err == nil && text == nil && packed[name] == old[name]:
		case err == nil && text != nil && !old[name].IsZero() && strings.TrimSpace(string(text)) == old[name].String():
			loose = append(loose, name)
		default:
			skipped = append(skipped, name)
			continue
		}
		if packed[name], changed = id, append(changed, name); id.IsZero() {
			delete(packed, name)
		}
	}
	if len(changed) == 0 {
		return skipped, nil
	}
	if err := d.Replace(packedrefs.FileName, File{Content: packedrefs.Encode(packed, peel.Knowing(file))}); err != nil {
		return nil, err
	}
	for _, name := range loose {
		if id := next[name]; !id.IsZero() {
			err = errors.Join(err, d.Replace(name, File{Content: []byte(id.String() + "\n")}))
		}
	}
	for _, name := range changed {
		if next[name].IsZero() {
			err = errors.Join(err, d.RemoveRef(name))
		} else if d.Has(path.Join("logs", name)) {
			_ = d.log(name, reflogLine(old[name], next[name], "vibe: follow the repository")) // The ref is right without it.
		}
	}
	return skipped, err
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

// FollowSymbolic gives d the repository's symbolic refs to those refs that it has just got,
// and removes a remote's HEAD with the branch that it names. changed is as next in [Dir.ReplaceRefs].
func (d Dir) FollowSymbolic(symbolic map[string]string, old, changed Refs) (err error) {
	for name, target := range symbolic {
		if !changed[target].IsZero() && old[target].IsZero() && old[name].IsZero() && d.CanCreate(name) && d.tryLock(name) {
			err = errors.Join(err, d.Replace(name, File{Content: []byte("ref: " + target + "\n")}))
			d.unlockRefs([]string{name})
		}
	}
	for target, id := range changed {
		parts := strings.SplitN(target, "/", 4)
		if !id.IsZero() || len(parts) < 4 || parts[1] != "remotes" {
			continue
		}
		name := path.Join(path.Join(parts[:3]...), "HEAD")
		if text, _ := d.Read(name); string(text) == "ref: "+target+"\n" && d.tryLock(name) {
			if now := symbolic[name]; now == "" {
				err = errors.Join(err, d.RemoveRef(name))
			} else {
				err = errors.Join(err, d.Replace(name, File{Content: []byte("ref: " + now + "\n")}))
			}
			d.unlockRefs([]string{name})
		}
	}
	return err
}
