package session

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"time"

	"vibefs/internal/session/internal/disk"
)

// Edit puts something at a path, or removes all that is there.
type Edit struct {
	Path   string
	Remove bool
	// Mode has the type and the permissions. If it is 0, a Git backing gets the mode
	// of a checkout, a Target makes a symbolic link, and anything else a regular file.
	Mode uint32
	// Content is a Git, Stored or Loose backing, or a Target. An edit that makes a
	// directory with no backing leaves an existing directory unchanged.
	Content Content
	// Data, if set, is copied into a backing file, and Content is not used.
	Data io.Reader
	// Volatile marks the node as ignored by Git.
	Volatile bool
	// Mtime is now if it is zero.
	Mtime time.Time
	// Was, if set, is what Stat said of the path; the zero Attr if nothing was
	// there. If that no longer holds, Apply fails with ErrChanged.
	Was *Attr
}

// Apply makes all the edits or none, in order. It makes the directories that
// they need, and replaces what is in the way. A file that is replaced gets a new
// id. SyncAll makes the result durable.
func (fs *FS) Apply(edits []Edit) error {
	now := time.Now().UnixNano()
	plans := make([]nodePlan, len(edits))
	defer func() {
		for _, p := range plans {
			if p.staged != nil {
				_ = fs.disk.Remove(*p.staged) // gone after a success; Open sweeps up any that stay
			}
		}
	}()
	for i, edit := range edits {
		if err := fs.prepareEdit(&plans[i], edit, now); err != nil {
			return &os.PathError{Op: "prepare", Path: edit.Path, Err: err}
		}
	}
	return fs.updateThrough(foldSettled, func(t *tx) error {
		for i, edit := range edits {
			if plans[i].staged != nil && t.Layered() || edit.Was != nil && !t.unchangedAt(edit.Path, *edit.Was) {
				return fmt.Errorf("%q: %w", edit.Path, ErrChanged)
			}
		}
		for i, edit := range edits {
			if err := t.apply(edit, plans[i]); err != nil {
				return &os.PathError{Op: "change", Path: edit.Path, Err: err}
			}
		}
		return nil
	})
}

// nodePlan is the state for a node that is about to be put in the tree.
type nodePlan struct {
	state
	staged *disk.Location // its backing file in the staging area, if it has one
}

// prepareEdit validates an edit and fills in its plan. It runs before the lock is
// taken, since it may copy data.
func (fs *FS) prepareEdit(p *nodePlan, edit Edit, now int64) (err error) {
	for name := range strings.SplitSeq(edit.Path, "/") {
		if err := checkName(name); err != nil {
			return err
		}
	}
	if edit.Remove {
		return nil
	}
	spec := Spec{Mode: edit.Mode, UID: ownUID, GID: ownGID, Target: edit.Content.Target}
	if spec.Mode == 0 {
		if spec.Mode, err = fs.defaultMode(edit); err != nil {
			return err
		}
	} else if spec.Mode&syscall.S_IFMT == 0 {
		spec.Mode |= syscall.S_IFREG
	}
	if !edit.Mtime.IsZero() {
		now = nanoseconds(edit.Mtime)
	}
	p.state = spec.state(now)
	if edit.Volatile {
		p.flags = volatile
	}
	if edit.Content.Backing == Git && edit.Data == nil {
		p.content = content{backing: Git, place: edit.Content.Place}
		return nil
	}
	if err := spec.check(); err != nil || !p.isRegular() {
		return err
	}
	return fs.prepareContent(p, edit)
}

func (fs *FS) defaultMode(edit Edit) (uint32, error) {
	switch {
	case edit.Content.Backing == Git:
		gitEntry, err := fs.gitEntryAt(edit.Content.Place)
		return fs.checkoutMode(gitEntry.Mode), err
	case edit.Content.Target != "":
		return syscall.S_IFLNK, nil
	}
	return syscall.S_IFREG | 0o666&^fs.umask, nil
}

// prepareContent sets the content of a regular file that Git does not back.
func (fs *FS) prepareContent(p *nodePlan, edit Edit) (err error) {
	switch {
	case fs.readOnly:
		return syscall.EROFS
	case edit.Data != nil && fs.Layered(): // The overlay gets a copy, and until then the content must be somewhere.
		p.content, err = fs.storeData(edit.Data)
		return err
	case edit.Data != nil:
		at, err := fs.disk.Stage(p.mode, p.mtime, func(file *os.File) (int64, error) { return io.Copy(file, edit.Data) })
		p.staged = &at
		return err
	case edit.Content.Backing == Loose:
		p.content = content{backing: Loose, loose: new(edit.Content.Loose), size: edit.Content.Loose.Size}
		return nil
	case edit.Content.Backing == Stored:
		p.content, err = fs.storedContent(edit.Content.Hash)
		return err
	}
	return errors.New("a file needs content")
}

func (fs *FS) storeData(data io.Reader) (content, error) {
	all, err := io.ReadAll(data)
	if err != nil {
		return content{}, err
	}
	hash, err := fs.config.Store.PutBytes(all)
	if err = errors.Join(err, fs.config.Store.Sync()); err != nil {
		return content{}, err
	}
	return fs.storedContent(hash)
}

// unchangedAt reports whether a path still holds the node that was describes.
func (t *tx) unchangedAt(path string, was Attr) bool {
	l, err := t.resolveParent(path, false)
	var n *node
	if err == nil && l.dir != nil {
		n, err = t.child(l.dir, l.name)
	}
	if n == nil || err != nil {
		return err == nil && was.ID == 0
	}
	partial, err := t.currentAttr(n)
	return err == nil && partial.ID == was.ID && partial.Mtime.Equal(was.Mtime) && partial.Ctime.Equal(was.Ctime) &&
		(n.backing != Disk || partial.Size == was.Size)
}

func (t *tx) apply(edit Edit, p nodePlan) error {
	l, err := t.resolveParent(edit.Path, !edit.Remove)
	if err != nil || l.dir == nil {
		return err
	}
	if !edit.Remove {
		_, err := t.put(l, p)
		return err
	}
	if n, err := t.child(l.dir, l.name); n == nil {
		return err
	}
	return t.replaceEntry(l.dir, l.name, nil)
}

// resolveParent returns the directory and last name of a path. If create is set it
// makes the directories, in place of any files in the way. Otherwise the link is
// zero when one of them is missing.
func (t *tx) resolveParent(path string, create bool) (link, error) {
	dir, err := t.directory(Root)
	for err == nil {
		name, rest, deeper := strings.Cut(path, "/")
		if !deeper {
			return link{dir, name}, nil
		}
		var next *node
		if next, err = t.child(dir, name); err == nil && (next == nil || !next.isDir()) {
			if !create {
				break
			}
			next, err = t.put(link{dir, name}, nodePlan{state: t.newDir()})
		}
		if err == nil {
			dir, err = t.visitDir(next)
		}
		path = rest
	}
	return link{}, err
}

func (t *tx) newDir() state {
	return Spec{Mode: syscall.S_IFDIR | 0o777&^t.umask, UID: ownUID, GID: ownGID}.state(t.now)
}
