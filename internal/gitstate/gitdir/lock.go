package gitdir

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"vibefs/internal/gitodb"
	"vibefs/internal/refusal"
	"vibefs/internal/store/dirtree"
)

const (
	// lockOwner is the target of the links that are our lock files. A link
	// appears with its content in one step, so a lock that a crash left behind
	// can always be told from one of Git's.
	lockOwner = "held-by-vibefs"
	// lockTimeout outlasts the `git status` that an editor runs now and then.
	lockTimeout = 3 * time.Second
	lockRetry   = 10 * time.Millisecond
)

// Lock keeps Git from changing a file until unlock is called. It does not exclude
// other callers of Lock, which must hold a mutex.
func (d Dir) Lock(name string) (unlock func(), err error) {
	lock := name + ".lock"
	d.breakLock(lock)
	err = d.within(func(root *os.Root) error {
		if err := root.MkdirAll(path.Dir(lock), 0o755); err != nil {
			return err
		}
		for deadline := time.Now().Add(lockTimeout); ; time.Sleep(lockRetry) {
			if err := root.Symlink(lockOwner, lock); !errors.Is(err, fs.ErrExist) || time.Now().After(deadline) {
				return err
			}
		}
	})
	if errors.Is(err, fs.ErrExist) {
		return nil, refusal.Errorf("a git command is running in the session; try again when it has ended, or if none is, delete %s",
			filepath.Join(string(d), lock))
	} else if err != nil {
		return nil, err
	}
	return func() { d.breakLock(lock) }, nil
}

// Locks are several of Git's locks, held together.
type Locks struct {
	dir  Dir
	held map[string]func()
}

// NewLocks returns a set that holds no lock yet.
func (d Dir) NewLocks() *Locks { return &Locks{dir: d, held: map[string]func(){}} }

// Add is [Dir.Lock] for each file that is not locked yet.
func (l *Locks) Add(names ...string) error {
	for _, name := range names {
		if l.Holds(name) {
			continue
		}
		unlock, err := l.dir.Lock(name)
		if err != nil {
			return err
		}
		l.held[name] = unlock
	}
	return nil
}

// Holds reports whether a file is locked.
func (l *Locks) Holds(name string) bool { return l.held[name] != nil }

// Unlock releases all the locks. The index's goes last, so that a git that gets it
// finds the others free.
func (l *Locks) Unlock() {
	for name, unlock := range l.held {
		if name != "index" {
			unlock()
		}
	}
	if l.Holds("index") {
		l.held["index"]()
	}
	clear(l.held)
}

// LockedRefs lists the refs that a git has locked.
func (d Dir) LockedRefs() (names []string, err error) {
	err = d.walkFiles("refs", func(name string) error {
		if ref, locked := strings.CutSuffix(name, ".lock"); locked && !strings.HasSuffix(name, TempSuffix) {
			names = append(names, ref)
		}
		return nil
	})
	return names, err
}

// LockFor returns the name under which Git locks a file before it writes it, or ""
// if it does not. A reflog is written under the lock of its ref.
func LockFor(name string) string {
	parts := strings.Split(name, "/")
	for i, part := range parts {
		rest := parts[i:]
		if part == "logs" && len(rest) > 1 {
			rest = rest[1:]
		}
		switch {
		case i == 0 && part == "objects":
			return ""
		case len(rest) > 1 && rest[0] == "refs",
			len(rest) == 1 && slices.Contains([]string{"HEAD", "index", "config", "packed-refs", "shallow"}, rest[0]):
			return path.Join(slices.Concat(parts[:i], rest)...)
		}
	}
	return ""
}

// Locked reports whether VibeFS has left the index or packed-refs locked. It takes one of
// those locks before any other, and releases it last.
func (d Dir) Locked() bool {
	return slices.ContainsFunc([]string{"index.lock", "packed-refs.lock"}, func(lock string) bool {
		owner, err := os.Readlink(filepath.Join(string(d), lock))
		return err == nil && owner == lockOwner
	})
}

// BreakLocks removes the locks that a crash left behind. None may be in use.
func (d Dir) BreakLocks() {
	visit := func(name string, kind fs.FileMode) {
		if kind.Type() == fs.ModeSymlink && strings.HasSuffix(name, ".lock") {
			d.breakLock(name)
		}
	}
	entries, _ := os.ReadDir(string(d)) // As in breakLock, a later call tries again.
	for _, entry := range entries {
		if visit(entry.Name(), entry.Type()); !entry.IsDir() || slices.Contains([]string{"objects", "logs", gitodb.LFSDir}, entry.Name()) {
			continue
		}
		_ = d.within(func(root *os.Root) error {
			return dirtree.Walk(root, entry.Name(), func(name string, info fs.FileInfo) error {
				visit(name, info.Mode())
				return nil
			})
		})
	}
}

// RemoveEmpty removes a directory if it is empty.
func (d Dir) RemoveEmpty(name string) {
	_ = d.within(func(root *os.Root) error { // Git does not mind one that stays.
		if info, err := root.Lstat(name); err != nil || !info.IsDir() {
			return err
		}
		return root.Remove(name)
	})
}

// breakLock removes a lock file if it is ours.
func (d Dir) breakLock(lock string) {
	_ = d.within(func(root *os.Root) error { // If it stays, the next Lock or Prepare tries again.
		if owner, err := root.Readlink(lock); err != nil || owner != lockOwner {
			return err
		}
		return root.Remove(lock)
	})
}
