package session

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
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
	// Mode has the type and the permissions. If it is 0, a Git backing gets
	// what a checkout would, a Target is a link, and the rest are plain files.
	Mode uint32
	// Content is a Git, Stored or Loose backing, or a Target. A directory with
	// no backing leaves one that exists as it is.
	Content Content
	// Data, if set, is the content instead, for the session directory.
	Data     io.Reader
	Volatile bool
	// Mtime is now if it is zero.
	Mtime time.Time
	// Was, if set, is what Stat said of the path; the zero Attr if nothing was
	// there. If that no longer holds, Apply fails with ErrChanged.
	Was *Attr
}

// Apply makes all the edits or none, in order. It makes the directories that
// they need, and replaces what is in the way. A file that stays a file keeps its
// id. SyncAll makes the result durable.
func (s *FS) Apply(edits []Edit) error {
	now := time.Now().UnixNano()
	plans := make([]plan, len(edits))
	defer func() {
		for _, p := range plans {
			if p.staged != nil {
				_ = s.disk.Remove(*p.staged) // gone if all went well, and else at the next start
			}
		}
	}()
	for i, edit := range edits {
		if err := s.plan(&plans[i], edit, now); err != nil {
			return &fs.PathError{Op: "prepare", Path: edit.Path, Err: err}
		}
	}
	return s.exclusively(func(t *tx) error {
		for _, edit := range edits {
			if edit.Was != nil && !t.stillIs(edit.Path, *edit.Was) {
				return fmt.Errorf("%q: %w", edit.Path, ErrChanged)
			}
		}
		for i, edit := range edits {
			if err := t.apply(edit, plans[i]); err != nil {
				return &fs.PathError{Op: "change", Path: edit.Path, Err: err}
			}
		}
		return nil
	})
}

// plan is a node to be.
type plan struct {
	state
	staged *disk.Location
}

func (s *FS) plan(p *plan, edit Edit, now int64) (err error) {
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
		if spec.Mode, err = s.defaultMode(edit); err != nil {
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
	return s.planBytes(p, edit)
}

func (s *FS) defaultMode(edit Edit) (uint32, error) {
	switch {
	case edit.Content.Backing == Git:
		origin, err := s.placed(edit.Content.Place)
		return s.checkoutMode(origin.Mode), err
	case edit.Content.Target != "":
		return syscall.S_IFLNK, nil
	}
	return syscall.S_IFREG | 0o666&^s.umask, nil
}

func (s *FS) planBytes(p *plan, edit Edit) (err error) {
	switch {
	case s.readOnly:
		return syscall.EROFS
	case edit.Data != nil:
		at, err := s.disk.Stage(p.mode, p.mtime, func(file *os.File) (int64, error) { return io.Copy(file, edit.Data) })
		p.staged = &at
		return err
	case edit.Content.Backing == Loose:
		p.content = content{backing: Loose, loose: new(edit.Content.Loose), size: edit.Content.Loose.Size}
		return nil
	case edit.Content.Backing == Stored:
		p.content, err = s.stored(edit.Content.Hash)
		return err
	}
	return errors.New("a file needs content")
}

func (t *tx) stillIs(path string, was Attr) bool {
	l, err := t.descend(path, false)
	var n *node
	if err == nil && l.dir != nil {
		n, err = t.child(l.dir, l.name)
	}
	if n == nil || err != nil {
		return err == nil && was.ID == 0
	}
	d, err := t.describe(n)
	return err == nil && d.ID == was.ID && d.Mtime.Equal(was.Mtime) && d.Ctime.Equal(was.Ctime) &&
		(n.backing != Disk || d.Size == was.Size)
}

func (t *tx) apply(edit Edit, p plan) error {
	l, err := t.descend(edit.Path, !edit.Remove)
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
	return t.assign(l.dir, l.name, nil)
}

// descend returns the listed directory that holds a path. If there is none, it
// is made, or else left nil.
func (t *tx) descend(path string, build bool) (link, error) {
	dir, err := t.directory(Root)
	for err == nil {
		name, rest, deeper := strings.Cut(path, "/")
		if !deeper {
			return link{dir, name}, nil
		}
		var next *node
		if next, err = t.child(dir, name); err == nil && (next == nil || !next.isDir()) {
			if !build {
				break
			}
			next, err = t.put(link{dir, name}, plan{state: t.newDir()})
		}
		if err == nil {
			dir, err = t.open(next)
		}
		path = rest
	}
	return link{}, err
}

func (t *tx) newDir() state {
	return Spec{Mode: syscall.S_IFDIR | 0o777&^t.umask, UID: ownUID, GID: ownGID}.state(t.now)
}
