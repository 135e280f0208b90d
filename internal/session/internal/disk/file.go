package disk

import (
	"errors"
	"io/fs"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// StatData is the part of stat(2) that changes whenever a file's content does. The
// journal stores it. Times are in nanoseconds since 1970.
type StatData struct {
	Inode              uint64
	Size, Mtime, Ctime int64
}

// Info describes a file.
type Info struct {
	StatData
	Mode   uint32
	Blocks int64
}

// Type returns the S_IFMT bits.
func (i Info) Type() uint32 { return i.Mode & unix.S_IFMT }

// Perm returns the permissions for the backing file of a node with the given mode.
// They copy the mode, so that it survives the loss of the journal, but always let
// the daemon read and write.
func Perm(mode uint32) uint32 { return mode&0o777 | 0o600 }

func infoOf(st *unix.Stat_t) Info {
	return Info{StatData{st.Ino, st.Size, st.Mtim.Nano(), st.Ctim.Nano()}, uint32(st.Mode), st.Blocks} //nolint:unconvert // Mode is narrower on macOS
}

// Stat describes what is at a location, without following a link.
func (d *Disk) Stat(at Location) (Info, error) {
	var st unix.Stat_t
	r, _ := d.resolve(at)
	err := d.atParent("stat", at, func(dir int, name string) error { return r.lstat(dir, name, &st) })
	return infoOf(&st), err
}

// Fstat describes an open file.
func Fstat(file *os.File) (Info, error) {
	var st unix.Stat_t
	err := unix.Fstat(int(file.Fd()), &st)
	return infoOf(&st), os.NewSyscallError("fstat", err)
}

// OpenFile opens a file. A FIFO that was put in its place can't block it.
func (d *Disk) OpenFile(at Location, flags int) (file *os.File, err error) {
	flags |= unix.O_NOFOLLOW | unix.O_NONBLOCK | unix.O_CLOEXEC
	if r, full := d.resolve(at); flags&os.O_CREATE == 0 {
		// Every read and write comes here, and this is one call in place of three.
		if fd, err := r.openBeneath(full, flags); err == nil {
			return os.NewFile(uintptr(fd), at.Path), nil
		}
	}
	err = d.atParent("open", at, func(dir int, name string) error {
		fd, err := unix.Openat(dir, name, flags, 0o600)
		if err == nil {
			file = os.NewFile(uintptr(fd), at.Path)
		}
		return err
	})
	return file, err
}

// WithFile calls do on a file that is open for the time of the call.
func (d *Disk) WithFile(at Location, flags int, do func(*os.File) error) error {
	file, err := d.OpenFile(at, flags)
	if err != nil {
		return err
	}
	return errors.Join(do(file), file.Close())
}

// Chmod gives a file the permissions Perm(mode).
func (d *Disk) Chmod(at Location, mode uint32) error {
	return d.WithFile(at, os.O_RDONLY, func(file *os.File) error { return file.Chmod(fs.FileMode(Perm(mode))) })
}

// SetMtime sets a file's time of modification, in nanoseconds.
func (d *Disk) SetMtime(at Location, mtime int64) error {
	when := unix.NsecToTimespec(mtime)
	return d.atParent("utimensat", at, func(dir int, name string) error {
		return unix.UtimesNanoAt(dir, name, []unix.Timespec{when, when}, unix.AT_SYMLINK_NOFOLLOW)
	})
}

// Readlink returns the target of a link that another program made.
func (d *Disk) Readlink(at Location) (string, error) {
	r, full := d.resolve(at)
	return r.root.Readlink(full)
}

// Remove deletes a file, if it is there.
func (d *Disk) Remove(at Location) error {
	err := d.atParent("unlink", at, func(dir int, name string) error { return unix.Unlinkat(dir, name, 0) })
	if IsMissing(err) {
		return nil
	}
	return err
}

// Stage writes a new file in Staging, to be moved into place. Content is
// synced, or a power loss could leave an empty file where the old content was.
func (d *Disk) Stage(mode uint32, mtime int64, fill func(*os.File) (int64, error)) (Location, error) {
	at := Location{Staging, strconv.FormatUint(d.staged.Add(1), 10)}
	err := d.WithFile(at, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, func(file *os.File) error {
		size, err := fill(file)
		if err != nil {
			return err
		}
		if err := errors.Join(file.Chmod(fs.FileMode(Perm(mode))), d.SetMtime(at, mtime)); err != nil || size == 0 {
			return err
		}
		return file.Sync()
	})
	if err != nil {
		return at, errors.Join(err, d.Remove(at))
	}
	return at, nil
}

// Statfs describes the file system that holds the session.
func (d *Disk) Statfs() (st unix.Statfs_t, err error) {
	err = d.files.withFD(func(fd int) error { return unix.Fstatfs(fd, &st) })
	return st, os.NewSyscallError("fstatfs", err)
}
