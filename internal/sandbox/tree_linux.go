package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"vibefs/internal/fsutil"
)

// What the state directory has.
const (
	// ownDir has each file of the session's own at the path that it has in the sandbox.
	ownDir = "files"
	// rootDir is where a supervisor attaches its tree.
	rootDir = "root"
)

// A tree is a sandbox's root directory, while it is put together.
type tree struct {
	// root is the top of the tree, outside that of the real files, and own is [ownDir].
	root, outside, own *os.File
	steps              steps
	overlays           map[string]*os.File
	// unsealed has the mounts that become read-only once their mount points are made.
	unsealed []*os.File
}

// build attaches the tree in the state directory. It returns the protected paths, each of which
// has to stay a mount point.
func build(s Spec, st steps, overlays map[string]*os.File) (protected []string, err error) {
	t := &tree{steps: st, overlays: overlays}
	defer func() {
		for _, file := range append(t.unsealed, t.root, t.outside, t.own) {
			_ = file.Close()
		}
	}()
	if err := t.begin(s.State); err != nil {
		return nil, err
	}
	for _, r := range st.inOrder {
		// A file of the user's may be gone by now, or the session may have one of its own there.
		if err := t.apply(r); err != nil && r.kind != entry && r.kind != borrowed && r.kind != symlink {
			return nil, err
		}
	}
	if err := t.wrapBubblewrap(); err != nil {
		return nil, err
	}
	if protected, err = t.protect(s); err != nil {
		return nil, err
	}
	err = t.makeDev(s.Allow)
	for _, mount := range t.unsealed {
		err = errors.Join(err, setAttributes(mount, 0, unix.MountAttr{Attr_set: unix.MOUNT_ATTR_RDONLY}))
	}
	return protected, errors.Join(err, setAttributes(t.root, 0, unix.MountAttr{Propagation: unix.MS_PRIVATE}))
}

func (t *tree) begin(state string) (err error) {
	if t.outside, err = os.OpenFile("/", unix.O_PATH, 0); err != nil {
		return err
	}
	if t.own, err = os.OpenFile(filepath.Join(state, ownDir), unix.O_PATH, 0); err != nil {
		return err
	}
	point, err := os.OpenFile(filepath.Join(state, rootDir), unix.O_PATH, 0)
	if err != nil {
		return err
	}
	defer point.Close()
	if t.root, err = cloneOf(t.outside, unix.MOUNT_ATTR_RDONLY); err != nil {
		return err
	}
	if err := attach(t.root, point); err != nil {
		return err
	}
	// Else a clone of a directory above the state would have the tree in it.
	if err := setAttributes(t.root, 0, unix.MountAttr{Propagation: unix.MS_UNBINDABLE}); err != nil {
		return err
	}
	return t.apply(rule{kind: emptied, path: scratchDir, above: readOnly})
}

func (t *tree) apply(r rule) error {
	switch r.kind {
	case symlink:
		return t.link(r)
	case copied:
		return t.copy(r)
	case secret, hidden:
		return t.conceal(r)
	default:
		mount, err := t.mountFor(r)
		if err != nil {
			return err
		}
		return t.put(mount, r.path, r.above.hasOnlyRules() || r.above == cache)
	}
}

func (t *tree) mountFor(r rule) (*os.File, error) {
	switch r.kind {
	case cache:
		return t.overlays[r.path], nil
	case runtimeDir:
		return newTmpfs()
	case listed, emptied:
		return t.newSealedDir()
	case home, temporary:
		dir, err := makeBelow(t.own, r.path, unix.S_IFDIR, true)
		if err != nil {
			return nil, err
		}
		defer dir.Close()
		if r.kind == temporary { // as programs expect. Only the user can reach it from outside.
			_ = unix.Chmod(procPath(dir), 0o1777)
		}
		return cloneOf(dir, 0)
	case allowed, writable:
		return cloneBelow(t.outside, r.path, 0)
	default:
		return cloneBelow(t.outside, realPath(cmp.Or(r.source, r.path)), unix.MOUNT_ATTR_RDONLY)
	}
}

func procPath(file *os.File) string { return fmt.Sprintf("/proc/self/fd/%d", file.Fd()) }

func (t *tree) newSealedDir() (*os.File, error) {
	dir, err := newTmpfs()
	if err != nil {
		return nil, err
	}
	fd, err := unix.FcntlInt(dir.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, errors.Join(err, dir.Close())
	}
	t.unsealed = append(t.unsealed, os.NewFile(uintptr(fd), dir.Name()))
	return dir, nil
}

// put attaches a mount at a path, and closes it. If the directory above is the sandbox's own,
// the mount point is made as needed.
func (t *tree) put(mount *os.File, path string, own bool) error {
	defer mount.Close()
	fileType, err := typeOf(mount)
	if err != nil {
		return err
	}
	point, err := makeBelow(t.root, path, fileType, own)
	if err != nil {
		return err
	}
	defer point.Close()
	return attach(mount, point)
}

func (t *tree) link(r rule) error {
	dir, err := makeBelow(t.root, filepath.Dir(r.path), unix.S_IFDIR, true)
	if err != nil {
		return err
	}
	defer dir.Close()
	at, name := int(dir.Fd()), filepath.Base(r.path)
	if target, _ := os.Readlink(procPath(dir) + "/" + name); target == r.source {
		return nil
	}
	clearFor(at, name, unix.S_IFLNK)
	return unix.Symlinkat(r.source, at, name)
}

// copy leaves alone a file that the session has.
func (t *tree) copy(r rule) error {
	dir, err := openBelow(t.root, filepath.Dir(r.path))
	if err != nil {
		return err
	}
	defer dir.Close()
	path := procPath(dir) + "/" + filepath.Base(r.path)
	if fsutil.Exists(path) || t.steps.nearest(realPath(r.source)).kind.conceals() {
		return nil
	}
	source, _, err := fsutil.OpenRegular(r.source)
	if err != nil {
		return nil //nolint:nilerr // The user has none, or cannot read it either.
	}
	defer source.Close()
	text, err := io.ReadAll(source)
	if err != nil {
		return err
	}
	if slices.Contains(expand(registryFiles), r.source) {
		text = withoutTokens(text)
	}
	temp, err := os.CreateTemp(procPath(dir), ".vibe-")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name()) //nolint:errcheck // It only takes space.
	_, err = temp.Write(text)
	if err = errors.Join(err, temp.Close()); err == nil {
		err = os.Link(temp.Name(), path)
	}
	if errors.Is(err, os.ErrExist) { // Another command was quicker.
		return nil
	}
	return err
}

func (t *tree) conceal(r rule) error {
	if r.above.hasOnlyRules() || r.above == cache && r.kind == secret { // An overlay is made without it.
		return nil
	}
	point, err := openBelow(t.root, r.path)
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.EACCES) {
		return nil
	} else if err != nil {
		return err
	}
	defer point.Close()
	return t.cover(point)
}

// cover mounts an empty directory on a directory. On anything else it mounts a device, which
// on such a mount not even root can open.
func (t *tree) cover(point *os.File) error {
	fileType, err := typeOf(point)
	if errors.Is(err, unix.EACCES) || errors.Is(err, unix.ENOTCONN) { // FUSE, of another user or dead
		fileType, err = unix.S_IFDIR, nil
	}
	if err != nil {
		return err
	}
	var mount *os.File
	if fileType == unix.S_IFDIR {
		mount, err = t.newSealedDir()
	} else {
		mount, err = cloneBelow(t.outside, os.DevNull, unix.MOUNT_ATTR_RDONLY)
	}
	if err != nil {
		return err
	}
	defer mount.Close()
	return attach(mount, point)
}
