package disk

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"vibefs/internal/statcache"
)

// largeDir is how many entries a directory must have below it before [UpperWalk.Skip]
// is asked about it.
const largeDir = 1000

// An UpperEntry is a name in the Files area while that is the upper layer of an
// overlayfs. It never changes, and a walk returns the same pointer for as long as
// nothing at or below it has.
type UpperEntry struct {
	UpperAttr
	// Racy is set if the entry changed so lately that another change could leave its
	// stat data as it is. The next walk then takes it for changed.
	Racy bool
	// Target is that of a symbolic link.
	Target string
	// Entries are those of a directory, unless it is Skipped.
	Entries map[string]*UpperEntry
	Skipped bool
	// Opaque hides the lower directory of this name. Redirect names another in its place,
	// from the top if it starts with a slash, and otherwise in the same directory.
	Opaque   bool
	Redirect string
}

// UpperAttr is what stat(2) says of an UpperEntry.
type UpperAttr struct {
	Info
	UID, GID    uint32
	Nlink, Rdev uint64
}

// whiteout stands for every deleted name. They are links to one inode, whose stat data
// says nothing about any of them.
var whiteout = &UpperEntry{}

// IsWhiteout reports whether the entry hides a name of the lower layer.
func (e *UpperEntry) IsWhiteout() bool { return e == whiteout }

// IsDir reports whether there is an entry, and it is a directory.
func (e *UpperEntry) IsDir() bool { return e != nil && e.Type() == unix.S_IFDIR }

// SameDir reports whether two entries are one directory, over one lower directory.
func (e *UpperEntry) SameDir(other *UpperEntry) bool {
	return e.IsDir() && other.IsDir() && e.Inode == other.Inode && e.Opaque == other.Opaque && e.Redirect == other.Redirect
}

// An UpperWalk is one pass over an upper layer.
type UpperWalk struct {
	// XattrPrefix is "trusted.overlay." or "user.overlay.".
	XattrPrefix string
	// Skip, if set, says whether a directory that is large or unreadable can be left out.
	Skip func(path string) bool
	// KeepSkipped leaves out what the last pass did, without asking Skip again.
	KeepSkipped bool
	// Exclusive says that no overlay uses the layer, so a directory can be made readable.
	Exclusive bool

	// Skipped is set by the pass if it left a directory out.
	Skipped bool

	// These count the directories that were changed since the last pass: all, and
	// those with no new name to show for it.
	changedDirs, changedUnseen int
	vanished                   bool

	root  *rootDir
	seen  int
	above []openDir // the directories that are being read, but the top
	asked int       // how many of those Skip has been asked about
}

type openDir struct {
	path      string
	seenFirst int
}

// skipError unwinds a walk to the directory that it leaves out.
type skipError string

func (path skipError) Error() string { return "skip " + string(path) }

// Settled reports whether the pass can be trusted to have missed no file. One that is
// renamed from a directory still to be read into one already read looks deleted, and
// changes both. So no name may have vanished since the last pass, and changes in several
// directories must each be explained by a new name.
func (w *UpperWalk) Settled() bool {
	return !w.vanished && (w.changedDirs <= 1 || w.changedUnseen == 0)
}

// ReadUpper walks the Files area. last is the result of the pass before, or nil. It
// lists no directory again that is unchanged since then.
func (d *Disk) ReadUpper(w *UpperWalk, last *UpperEntry) (top *UpperEntry, err error) {
	w.root = &d.files
	err = d.files.withFD(func(fd int) (err error) {
		top, err = w.entry(fd, ".", "", last)
		return err
	})
	if top == nil && err == nil {
		err = &fs.PathError{Op: "read", Path: d.files.root.Name(), Err: unix.ENOENT}
	}
	return top, err
}

// entry returns nil for a name that is gone.
func (w *UpperWalk) entry(parent int, name, path string, last *UpperEntry) (*UpperEntry, error) {
	var st unix.Stat_t
	err := w.root.lstat(parent, name, &st)
	attr := upperAttrOf(&st)
	switch {
	case err != nil:
		return nil, upperError("stat", path, err)
	case attr.Type() == unix.S_IFCHR && attr.Rdev == 0:
		return whiteout, nil
	case attr.Type() == unix.S_IFDIR:
		return w.dirUnlessSkipped(parent, name, path, attr, last)
	case last != nil && !last.Racy && last.UpperAttr == attr:
		return last, nil
	}
	e := newUpperEntry(attr)
	if attr.Type() == unix.S_IFLNK {
		target := make([]byte, unix.PathMax)
		n, err := w.root.readlinkat(parent, name, target)
		if err != nil {
			return nil, upperError("readlink", path, err)
		}
		e.Target = string(target[:n])
	}
	return e, nil
}

func upperAttrOf(st *unix.Stat_t) UpperAttr {
	attr := UpperAttr{Info: infoOf(st), UID: st.Uid, GID: st.Gid, Nlink: uint64(st.Nlink), Rdev: uint64(st.Rdev)} //nolint:unconvert // narrower on macOS
	// Writeback changes the count of blocks, and nothing else.
	attr.Blocks = 0
	return attr
}

func newUpperEntry(attr UpperAttr) *UpperEntry {
	changed := time.Unix(0, attr.Ctime)
	return &UpperEntry{UpperAttr: attr, Racy: time.Since(changed).Abs() < statcache.Granularity(changed)}
}

// upperError is nil if the name is gone, or names something else by now.
func upperError(op, path string, err error) error {
	if IsMissing(err) || errors.Is(err, unix.EINVAL) {
		return nil
	}
	return &fs.PathError{Op: op, Path: path, Err: err}
}

func (w *UpperWalk) dirUnlessSkipped(parent int, name, path string, attr UpperAttr, last *UpperEntry) (*UpperEntry, error) {
	if path == "" {
		return w.dir(parent, name, path, attr, last)
	}
	wasSkipped := last != nil && last.Skipped
	if !wasSkipped || w.Skip == nil || !w.KeepSkipped && !w.Skip(path) {
		w.above = append(w.above, openDir{path, w.seen})
		e, err := w.dir(parent, name, path, attr, last)
		w.above = w.above[:len(w.above)-1]
		w.asked = min(w.asked, len(w.above))
		unreadable := errors.Is(err, unix.EACCES) && w.Skip != nil && w.Skip(path)
		if !unreadable && !errors.Is(err, skipError(path)) {
			return e, err
		}
	}
	if w.Skipped = true; wasSkipped && last.Inode == attr.Inode {
		return last, nil
	}
	return &UpperEntry{UpperAttr: attr, Skipped: true}, nil
}

func (w *UpperWalk) dir(parent int, name, path string, attr UpperAttr, last *UpperEntry) (*UpperEntry, error) {
	if w.Exclusive && attr.Mode&0o500 != 0o500 {
		_ = unix.Fchmodat(parent, name, attr.Mode&0o7777|0o500, 0) // Opening it tells of a failure.
	}
	fd, err := w.root.openat(parent, name, unix.O_RDONLY|unix.O_DIRECTORY)
	if err != nil {
		return nil, upperError("open", path, err)
	}
	dir := os.NewFile(uintptr(fd), path)
	defer dir.Close()
	var st unix.Stat_t
	if err := unix.Fstat(fd, &st); err != nil || st.Ino != attr.Inode {
		return nil, os.NewSyscallError("fstat", err)
	}
	if last != nil && !last.Racy && !last.Skipped && last.UpperAttr == attr {
		return w.unchangedDir(fd, path, last)
	}
	e := newUpperEntry(attr)
	e.Opaque, e.Redirect = w.root.xattr(fd, w.XattrPrefix+"opaque") == "y", w.root.xattr(fd, w.XattrPrefix+"redirect")
	names, err := dir.Readdirnames(0)
	if err != nil {
		return nil, upperError("list", path, err)
	}
	var before map[string]*UpperEntry
	if last != nil {
		before = last.Entries
	}
	e.Entries = make(map[string]*UpperEntry, len(names))
	for _, name := range names {
		child, err := w.child(fd, name, path, before[name])
		if err != nil {
			return nil, err
		}
		if child != nil {
			e.Entries[name] = child
		}
	}
	w.noteChangedDir(e, last)
	return e, nil
}

// unchangedDir looks at the entries of a directory that has the same names as before.
func (w *UpperWalk) unchangedDir(fd int, path string, last *UpperEntry) (*UpperEntry, error) {
	e := last
	for name, before := range last.Entries {
		child, err := w.child(fd, name, path, before)
		if err != nil {
			return nil, err
		}
		if child == before {
			continue
		}
		if e == last {
			e = new(*last)
			e.Entries = maps.Clone(last.Entries)
		}
		if e.Entries[name] = child; child == nil {
			delete(e.Entries, name)
		}
		e.Racy = e.Racy || child == nil // Its stat data is from before that.
	}
	return e, nil
}

func (w *UpperWalk) child(fd int, name, dir string, last *UpperEntry) (*UpperEntry, error) {
	for w.seen++; w.Skip != nil && w.asked < len(w.above) && w.seen-w.above[w.asked].seenFirst >= largeDir; w.asked++ {
		if path := w.above[w.asked].path; w.Skip(path) {
			return nil, skipError(path)
		}
	}
	path := name
	if dir != "" {
		path = dir + "/" + name
	}
	e, err := w.entry(fd, name, path, last)
	if e == nil && err == nil || e == whiteout && last != whiteout {
		w.vanished = true
	}
	return e, err
}

func (w *UpperWalk) noteChangedDir(now, last *UpperEntry) {
	if last == nil || last.Skipped || last.Inode != now.Inode {
		w.changedDirs++
		w.vanished = w.vanished || last != nil || len(w.above) == 0 // A first pass has nothing to go by.
		return
	}
	for name := range last.Entries {
		w.vanished = w.vanished || now.Entries[name] == nil
	}
	if grown := len(now.Entries) > len(last.Entries); grown {
		w.changedDirs++
	} else if now.StatData != last.StatData {
		w.changedDirs++
		w.changedUnseen++
	}
}
