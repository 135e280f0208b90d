package overlay

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"vibefs/internal/session"
)

// syncOneByOne is the most writes that are synced separately. For more, it is quicker to
// sync the whole disk, though that waits for other programs' writes too.
const syncOneByOne = 64

// A writer makes the writes of one request in a directory tree that programs are using.
//
// It cannot stop them, so it overwrites and deletes nothing in place. A file is moved into
// the staging directory, as a rule by an exchange with its successor, and is deleted there
// only if it is still the version that the session knew. It follows no symbolic link.
type writer struct {
	*request
	top     int
	staging *staging
	kept    []Kept

	// dir is the directory that was opened last.
	dir     int
	dirPath string
}

func write(top *os.File, q *request, content io.Reader) ([]Kept, error) {
	w := &writer{request: q, top: int(top.Fd()), dir: -1}
	defer w.closeDir()
	if len(q.Writes) == 1 && q.Writes[0].Action == session.WriteRename {
		return nil, w.each(func(session.Write) bool { return true })
	}
	if q.Replay {
		if err := w.clearStaging(); err != nil {
			return w.kept, err
		}
	}
	var err error
	if w.staging, err = makeStaging(w.top, q.Staging); err != nil {
		return w.kept, err
	}
	if err := w.stageAll(content); err != nil {
		return w.kept, errors.Join(err, w.clearStaging())
	}
	isAttr := func(write session.Write) bool { return write.Action == session.WriteAttr }
	err = w.each(func(write session.Write) bool { return !isAttr(write) })
	// Attributes come after the staging directory has gone, which changes the top's.
	err = errors.Join(err, w.clearStaging(), w.each(isAttr), w.sync())
	return w.kept, err
}

// each goes on after a failure, so that as little as possible is left undone, and returns the first.
func (w *writer) each(wanted func(session.Write) bool) (first error) {
	for _, write := range w.Writes {
		if !wanted(write) {
			continue
		}
		if err := w.one(write); err != nil && first == nil {
			first = &fs.PathError{Op: "write", Path: write.Path, Err: err}
		}
	}
	return first
}

func (w *writer) one(write session.Write) error {
	dir, name, err := w.parent(write.Path)
	if isMissing(err) && (write.Action == session.WriteRemove || write.Action == session.WriteAttr) {
		return nil
	}
	if err != nil {
		return err
	}
	switch write.Action {
	case session.WriteRemove:
		return w.remove(dir, name, write)
	case session.WritePut:
		return w.put(dir, name, write)
	case session.WriteMkdir:
		return w.mkdir(dir, name, write)
	case session.WriteRename:
		return errors.Join(unix.Renameat2(dir, name, dir, write.Target, unix.RENAME_NOREPLACE), syncDir(dir))
	default:
		return ignoreMissing(setAttr(dir, name, write))
	}
}

func (w *writer) remove(dir int, name string, write session.Write) error {
	found, err := lstat(dir, name)
	switch {
	case err != nil:
		return ignoreMissing(err)
	case !matches(write.Was, found):
	case isDir(found):
		if err := unix.Unlinkat(dir, name, unix.AT_REMOVEDIR); !errors.Is(err, unix.ENOTEMPTY) {
			w.closeDir() // It may be that one, or below it.
			return err
		}
	case w.Operation == opMount: // Nobody else can write yet, and moving a lower file would copy it.
		return unix.Unlinkat(dir, name, 0)
	default:
		if err := unix.Renameat2(dir, name, w.staging.fd, removedName(write), unix.RENAME_NOREPLACE); err != nil {
			return ignoreMissing(err)
		}
		return w.dispose(removedName(write), write)
	}
	w.kept = append(w.kept, Kept{Path: write.Path})
	return nil
}

func (w *writer) put(dir int, name string, write session.Write) error {
	staged := putName(write)
	found, err := lstat(dir, name)
	switch {
	case isMissing(err) && w.Replay && write.Was.Mode != 0: // It has been deleted since.
		return nil
	case isMissing(err):
		if err := unix.Renameat2(w.staging.fd, staged, dir, name, unix.RENAME_NOREPLACE); !errors.Is(err, unix.EEXIST) {
			return err
		}
		return w.put(dir, name, write)
	case err != nil:
		return err
	case w.Operation == opMount:
		return unix.Renameat(w.staging.fd, staged, dir, name)
	case w.Replay && matches(write.Version, found):
		return nil
	case isDir(found) || w.Replay && !matches(write.Was, found):
		return w.keepBeside(w.staging.fd, staged, write.Path, false)
	}
	if err := unix.Renameat2(w.staging.fd, staged, dir, name, unix.RENAME_EXCHANGE); isMissing(err) && w.staging.has(staged) {
		return w.put(dir, name, write)
	} else if err != nil {
		return err
	}
	return w.dispose(staged, write)
}

// dispose deletes a file in the staging directory if the session has its content, and
// otherwise gives it a name beside the write's path.
func (w *writer) dispose(staged string, write session.Write) error {
	found, err := lstat(w.staging.fd, staged)
	if err != nil {
		return ignoreMissing(err)
	}
	if !isDir(found) && (matches(write.Was, found) || write.Action == session.WritePut && matches(write.Version, found)) {
		return unix.Unlinkat(w.staging.fd, staged, 0)
	}
	return w.keepBeside(w.staging.fd, staged, write.Path, true)
}

// keepBeside moves a file to a name of the form NAME.outside-N, in the nearest directory of
// a path that exists.
func (w *writer) keepBeside(from int, fromName, beside string, newer bool) error {
	const longestStem = 255 - len(".outside-9999")
	stem := path.Base(beside)
	at := beside
	dir, _, err := w.parent(at)
	for isMissing(err) {
		at = path.Dir(at)
		dir, _, err = w.parent(at)
	}
	for n := 1; err == nil; n++ {
		name := stem[:min(len(stem), longestStem)] + ".outside-" + strconv.Itoa(n)
		if err = unix.Renameat2(from, fromName, dir, name, unix.RENAME_NOREPLACE); err == nil {
			w.kept = append(w.kept, Kept{Path: beside, Beside: path.Join(path.Dir(at), name), NewerBeside: newer})
			return nil
		} else if errors.Is(err, unix.EEXIST) {
			err = nil
		}
	}
	return err
}

func (w *writer) mkdir(dir int, name string, write session.Write) error {
	err := unix.Mkdirat(dir, name, 0o755)
	if !errors.Is(err, unix.EEXIST) {
		return err
	}
	if found, err := lstat(dir, name); err != nil || isDir(found) {
		return err
	}
	if err := w.keepBeside(dir, name, write.Path, true); err != nil {
		return err
	}
	return unix.Mkdirat(dir, name, 0o755)
}

// setAttr leaves alone what is of another type by now, and copies nothing up without need.
func setAttr(dir int, name string, write session.Write) error {
	fd, err := unix.Openat(dir, name, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd) //nolint:errcheck // only a path
	var found unix.Stat_t
	if err := unix.Fstat(fd, &found); err != nil || found.Mode&unix.S_IFMT != write.Mode&unix.S_IFMT {
		return err
	}
	if found.Uid != write.UID || found.Gid != write.GID {
		if err := unix.Fchownat(fd, "", int(write.UID), int(write.GID), unix.AT_EMPTY_PATH); err != nil {
			return fmt.Errorf("change the owner: %w", err)
		}
		found.Mode &^= unix.S_ISUID | unix.S_ISGID
	}
	if found.Mode != write.Mode && write.Mode&unix.S_IFMT != unix.S_IFLNK {
		if err := unix.Chmod("/proc/self/fd/"+strconv.Itoa(fd), write.Mode&0o7777); err != nil {
			return err
		}
	}
	if write.Action == session.WriteAttr && write.Mtime == 0 || found.Mtim.Nano() == write.Mtime {
		return nil
	}
	when := unix.NsecToTimespec(write.Mtime)
	return unix.UtimesNanoAt(dir, name, []unix.Timespec{when, when}, unix.AT_SYMLINK_NOFOLLOW)
}

// sync makes the names and attributes durable. The content was, before it got its names.
func (w *writer) sync() error {
	dirs := map[string]bool{}
	for _, write := range w.Writes {
		switch {
		case len(w.Writes) > syncOneByOne || write.Action == session.WriteAttr && write.Mode&unix.S_IFMT != unix.S_IFDIR:
			return w.syncDisk()
		case write.Action == session.WriteAttr:
			dirs[write.Path] = true
		default:
			dir, _ := path.Split(write.Path)
			dirs[strings.TrimSuffix(dir, "/")] = true
		}
	}
	for name := range dirs {
		dir, err := w.openDir(name)
		if err == nil {
			err = syncDir(dir)
		}
		if err := ignoreMissing(err); err != nil {
			return err
		}
	}
	return nil
}

func (w *writer) syncDisk() error { return withDirOpen(w.top, unix.Syncfs) }

func syncDir(dir int) error { return withDirOpen(dir, unix.Fsync) }

// withDirOpen calls do with a descriptor of a directory that is more than a path.
func withDirOpen(dir int, do func(fd int) error) error {
	fd, err := unix.Openat(dir, ".", unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	return errors.Join(do(fd), unix.Close(fd))
}

// parent returns the directory and the last name of a path. The top's name is ".".
func (w *writer) parent(name string) (dir int, last string, err error) {
	above, last := path.Split(name)
	if name == "" {
		last = "."
	}
	dir, err = w.openDir(strings.TrimSuffix(above, "/"))
	return dir, last, err
}

// openDir returns a descriptor that is valid until the next call.
func (w *writer) openDir(name string) (int, error) {
	if name == "" {
		return w.top, nil
	}
	if w.dir >= 0 && name == w.dirPath {
		return w.dir, nil
	}
	rest, below := strings.CutPrefix(name, w.dirPath+"/")
	if !below || w.dir < 0 {
		w.closeDir()
		rest = name
	}
	for part := range strings.SplitSeq(rest, "/") {
		from := w.dir
		if from < 0 {
			from = w.top
		}
		next, err := unix.Openat(from, part, unix.O_PATH|unix.O_DIRECTORY|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
		if w.closeDir(); err != nil {
			return -1, err
		}
		w.dir = next
	}
	w.dirPath = name
	return w.dir, nil
}

func (w *writer) closeDir() {
	if w.dir >= 0 {
		_ = unix.Close(w.dir) // only a path
	}
	w.dir = -1
}

func lstat(dir int, name string) (*unix.Stat_t, error) {
	found := new(unix.Stat_t)
	return found, unix.Fstatat(dir, name, found, unix.AT_SYMLINK_NOFOLLOW)
}

func isDir(found *unix.Stat_t) bool { return found.Mode&unix.S_IFMT == unix.S_IFDIR }

func matches(v session.Version, found *unix.Stat_t) bool {
	return v.Matches(found.Mode, found.Mtim.Nano(), found.Size)
}

func isMissing(err error) bool { return errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ENOTDIR) }

func ignoreMissing(err error) error {
	if isMissing(err) {
		return nil
	}
	return err
}
