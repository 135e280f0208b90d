package session

import (
	"errors"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/session/internal/disk"
)

// settleTime is how long a fold tries to get a pass that it can trust.
const settleTime = 5 * time.Second

// ErrUnsettled marks a fold that found files being renamed or deleted at every pass.
var ErrUnsettled = errors.New("programs in the session keep renaming or deleting files, so it cannot be read whole; let them finish, and try again")

// A foldDepth says how much a fold must see.
type foldDepth uint8

const (
	// foldIdle is foldOnce, but asks again about a directory that was left out only if another has changed.
	foldIdle foldDepth = iota
	// foldOnce is for a reader who will ask again, and so hears then of a rename that this fold races.
	foldOnce
	// foldSettled misses no file, but leaves out what Config.SkipInFold picks.
	foldSettled
	// foldAll leaves out nothing.
	foldAll
	// foldLast is for an upper layer that no overlay uses, and trusts no earlier fold.
	foldLast
)

// FoldNow brings the tree of a layered session up to date with its overlay, in one pass.
// Scan does so too, and makes sure that no rename hid a file from it.
func (fs *FS) FoldNow() error {
	_, err := fs.fold(foldOnce)
	return err
}

// Fold is FoldNow for when nobody waits for it. It yields to any other fold, and reads no
// ignore rules while nothing changes.
func (fs *FS) Fold() error {
	if !fs.Layered() || !fs.folding.TryLock() {
		return nil
	}
	defer fs.folding.Unlock()
	return fs.foldLocked(foldIdle)
}

// FoldGitLink is FoldNow if the .git file has changed since the last, and otherwise costs one stat.
func (fs *FS) FoldGitLink() error {
	if !fs.Layered() || !fs.folding.TryLock() { // Whoever has the lock is folding.
		return nil
	}
	defer fs.folding.Unlock()
	l := fs.layered.Load()
	if l == nil {
		return nil
	}
	if l.folded != nil {
		info, err := fs.disk.Stat(disk.Location{Area: disk.Files, Path: gitLinkName})
		if last := l.folded.Entries[gitLinkName]; err == nil && last != nil && last.StatData == info.StatData {
			return nil
		}
	}
	return fs.foldLocked(foldOnce)
}

// fold does nothing, and says so, unless the session is layered.
func (fs *FS) fold(depth foldDepth) (layered bool, err error) {
	if !fs.Layered() {
		return false, nil
	}
	fs.folding.Lock()
	defer fs.folding.Unlock()
	return fs.Layered(), fs.foldLocked(depth)
}

func (fs *FS) foldLocked(depth foldDepth) error {
	l := fs.layered.Load()
	if l == nil || !l.Active {
		return nil
	}
	if err := fs.finishPendingPlan(l); err != nil {
		return err
	}
	if depth == foldLast {
		l.folded = nil
	}
	for pass, began := 1, time.Now(); ; pass++ {
		walk := &disk.UpperWalk{XattrPrefix: l.xattrPrefix(), KeepSkipped: depth == foldIdle && pass == 1, Exclusive: depth == foldLast}
		if depth < foldAll && fs.config.SkipInFold != nil {
			walk.Skip = fs.config.SkipInFold()
		}
		changed, err := fs.foldPass(l, walk)
		switch {
		case err != nil || !changed || depth == foldLast:
			return err
		case pass == 1 && (walk.Skipped || depth > foldOnce): // What was skipped, was by the rules of before.
		case depth <= foldOnce || walk.Settled():
			return nil
		case time.Since(began) > settleTime && pass > 3:
			return ErrUnsettled
		}
	}
}

// foldPass reads the upper layer with no lock on the tree, and then changes the tree.
func (fs *FS) foldPass(l *layered, walk *disk.UpperWalk) (changed bool, err error) {
	top, err := fs.disk.ReadUpper(walk, l.folded)
	if err != nil || top == l.folded {
		return false, err
	}
	if err := durable.Step("overlay.fold"); err != nil {
		return false, err
	}
	fs.findCopies(l, "", top, l.folded)
	fs.disk.ForgetSyncs()
	err = fs.updateExclusive(func(t *tx) error {
		t.whenFull = deferIfFull
		return newFolder(t, l).top(top)
	})
	if err == nil {
		l.folded = top
	}
	return true, err
}
