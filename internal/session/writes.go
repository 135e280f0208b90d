package session

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"os"
	"slices"
	"syscall"

	"vibefs/internal/session/internal/disk"
)

// stagingPrefix begins the name of the directory, at the top of an overlay, in which new
// files are made before they take their places.
const stagingPrefix = ".vibe-staging-"

// ErrInterrupted marks a batch that may have been left with files in its staging directory.
// It has to be written again, with Replay set. After any other error the overlay is in order.
var ErrInterrupted = errors.New("the process that writes through the overlay ended early")

// A Batch is changes to be made through an overlay, in order.
type Batch struct {
	// Staging is a name that is free at the top of the overlay, but for an earlier try of this batch.
	Staging string
	// Replay says that programs may have worked in the overlay since such a try.
	Replay bool
	Writes []Write
	// Content returns the content of a write's regular file.
	Content func(Write) io.Reader
}

// A WriteAction is what a Write does at its path.
type WriteAction uint8

const (
	// WriteRemove removes a file, or a directory that earlier writes have emptied.
	WriteRemove WriteAction = iota + 1
	// WritePut makes anything but a directory, in place of a file.
	WritePut
	// WriteMkdir makes a directory, unless there is one.
	WriteMkdir
	// WriteAttr sets the mode and owner, and the mtime unless that is 0.
	WriteAttr
	// WriteRename gives what is there the name Target, in the same directory, if that is free.
	WriteRename
)

// A Write is one change to be made through an overlay.
type Write struct {
	Action WriteAction
	Path   string
	// Was is what the session had at the path. Anything else there is newer work.
	Was Version

	// Version is that of what is put.
	Version
	UID, GID uint32
	Rdev     uint64
	Target   string
	// LinkTo, if set, is a path of the file that is put. It is there already, or an earlier write puts it.
	LinkTo string
	// Node has the content.
	Node ID
}

// A Version tells one file at a path from the next. The zero Version is no file.
type Version struct {
	Mode  uint32
	Mtime int64
	// Size is that of a regular file, or negative if Git would have to be asked.
	Size int64
}

// Matches reports whether a file with this stat data is that version. Any directory is.
func (v Version) Matches(mode uint32, mtime, size int64) bool {
	kind := mode & syscall.S_IFMT
	return kind == v.Mode&syscall.S_IFMT && (kind == syscall.S_IFDIR || mtime == v.Mtime && (kind != syscall.S_IFREG || v.Size < 0 || size == v.Size))
}

func (n *state) version() Version {
	switch n.backing {
	case Disk:
		return Version{n.mode, n.stat.Mtime, n.stat.Size}
	case Stored, Loose:
		return Version{n.mode, n.mtime, n.size}
	default:
		return Version{n.mode, n.mtime, -1}
	}
}

func (fs *FS) batch(staging string, writes []Write) Batch {
	return Batch{Staging: staging, Writes: writes, Content: func(w Write) io.Reader {
		return io.NewSectionReader(fs.Reader(w.Node), 0, w.Size)
	}}
}

// A writeList gathers the writes that make an overlay show what the tree has.
type writeList struct {
	fs   *FS
	left writeLimit
	// These are done in this order: attributes last, since putting a file changes its directory's.
	removals, puts, attrs []Write
	// putFirst has, for each node with several names, the first at which it is put.
	putFirst map[ID]string
	// stays reports whether the overlay already has a node of several names at a path.
	stays func(path string) bool
}

func (w *writeList) all() []Write { return slices.Concat(w.removals, w.puts, w.attrs) }

func (w *writeList) spend(bytes int64) error {
	if w.left.count, w.left.bytes = w.left.count-1, w.left.bytes-bytes; w.left.count < 0 || w.left.bytes < 0 {
		return errOverLimit
	}
	return nil
}

func attrWrite(path string, n *state) Write {
	return Write{Action: WriteAttr, Path: path, Version: Version{Mode: n.mode}, UID: n.uid, GID: n.gid}
}

func dirAttrWrite(path string, dir *state) Write {
	write := attrWrite(path, dir)
	write.Mtime = dir.mtime
	return write
}

// put adds the write for a node other than a directory.
func (w *writeList) put(path string, n snapshotNode, was Version) error {
	write := attrWrite(path, &n.state)
	write.Action, write.Was, write.Version, write.Rdev, write.Node = WritePut, was, n.version(), n.rdev, n.id
	if n.backing == Disk || n.nlink > 1 {
		write.LinkTo = w.otherName(path, n)
	}
	var errno syscall.Errno
	switch {
	case write.LinkTo == path: // The backing file is the upper file.
		if n.mode&0o7777 != disk.Perm(n.mode) || n.uid != ownUID || n.gid != ownGID {
			w.attrs = append(w.attrs, attrWrite(path, &n.state))
		}
		return nil
	case write.LinkTo != "":
	case n.kind() == syscall.S_IFLNK:
		write.Target, errno = w.fs.Readlink(n.id)
	case n.isRegular():
		var attr Attr
		attr, errno = w.fs.GetAttr(n.id)
		write.Size = int64(attr.Size)
	}
	if errno != 0 {
		return &os.PathError{Op: "read", Path: path, Err: errno}
	}
	w.puts = append(w.puts, write)
	if n.nlink > 1 {
		return nil // However a session came by its links, they have to be made.
	}
	return w.spend(max(write.Size, 0))
}

// otherName returns the path at which the overlay has a node before it is put at path, or "".
func (w *writeList) otherName(path string, n snapshotNode) (other string) {
	_ = w.fs.withNode(n.id, func(live *node) error {
		if live.backing == Disk {
			other = w.fs.location(live).Path
		}
		for _, l := range live.links {
			if other == "" && w.stays != nil && w.stays(l.path()) {
				other = l.path()
			}
		}
		return nil
	})
	if other = cmp.Or(other, w.putFirst[n.id]); other == "" {
		w.putFirst[n.id] = path
	}
	return other
}

// writesOver returns the writes that bring an overlay of the session directory on lower to
// the session's state, but for the attributes of the top directory.
func (fs *FS) writesOver(lower *FS, limit writeLimit) ([]Write, error) {
	d := layerDiff{writeList{fs: fs, left: limit, putFirst: map[ID]string{}}, lower}
	_, err := d.dir("", new(fs.rootState()), new(lower.rootState()))
	return d.all(), err
}

func (fs *FS) topWrite(private bool) Write {
	write := dirAttrWrite("", new(fs.rootState()))
	if private {
		write.Mode &^= 0o077
	}
	return write
}

type layerDiff struct {
	writeList
	lower *FS
}

// dir reports whether the upper layer has the directory, or will. lower may be nil.
func (d *layerDiff) dir(path string, want, lower *state) (inUpper bool, err error) {
	wanted, err := d.fs.snapshotEntries(want.id)
	var below map[string]snapshotNode
	if err == nil && lower != nil {
		below, err = d.lower.snapshotEntries(lower.id)
	}
	if err != nil {
		return false, err
	}
	for _, name := range slices.Sorted(maps.Keys(below)) {
		n, kept := wanted[name]
		if old := below[name]; !kept || n.isDir() != old.isDir() {
			// A backing file hides what the lower layer has under its name.
			if inUpper = true; n.backing != Disk || d.otherName("", n) != join(path, name) {
				err = errors.Join(err, d.remove(join(path, name), &old.state))
			}
			delete(below, name)
		}
		if err != nil {
			return false, err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		var old *snapshotNode
		if n, ok := below[name]; ok {
			old = &n
		}
		written, err := d.entry(join(path, name), wanted[name], old)
		if inUpper = inUpper || written; err != nil {
			return false, err
		}
	}
	return inUpper, nil
}

func (d *layerDiff) entry(path string, want snapshotNode, lower *snapshotNode) (inUpper bool, err error) {
	sameAttr := lower != nil && want.mode == lower.mode && want.uid == lower.uid && want.gid == lower.gid && want.mtime == lower.mtime
	if !want.isDir() {
		// overlayfs would copy up one name of a lower file, and leave its others behind.
		if sameAttr && want.nlink == 1 && lower.nlink == 1 && want.backing != Disk && want.backing != GitLink && d.fs.sameContent(&want.state, &lower.state) {
			return false, nil
		}
		var was Version
		if lower != nil {
			was = lower.version()
		}
		return true, d.put(path, want, was)
	}
	switch {
	case lower == nil:
		d.puts = append(d.puts, Write{Action: WriteMkdir, Path: path})
		_, err = d.dir(path, &want.state, nil)
	case !want.pristine() || !lower.pristine() || want.cleanTime != lower.cleanTime || !d.fs.sameGitContent(want.place, lower.place):
		inUpper, err = d.dir(path, &want.state, &lower.state)
	}
	// The session directory has directories with a mode and time of their own.
	if !inUpper && sameAttr && !d.fs.hasDirOnDisk(path, &want.state) {
		return false, err
	}
	d.attrs = append(d.attrs, dirAttrWrite(path, &want.state))
	return true, err
}

func (fs *FS) hasDirOnDisk(path string, dir *state) bool {
	if fs.disk == nil || !dir.has(subtreeTouched) {
		return false
	}
	_, err := fs.disk.Stat(disk.Location{Area: disk.Files, Path: path})
	return err == nil
}

func (d *layerDiff) remove(path string, old *state) error {
	if old.isDir() {
		entries, err := d.lower.snapshotEntries(old.id)
		for _, name := range slices.Sorted(maps.Keys(entries)) {
			if err == nil {
				err = d.remove(join(path, name), new(entries[name].state))
			}
		}
		if err != nil {
			return err
		}
	}
	d.removals = append(d.removals, Write{Action: WriteRemove, Path: path, Was: old.version()})
	return d.spend(0)
}
