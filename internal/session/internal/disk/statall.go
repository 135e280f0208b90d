package disk

import (
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// StatAll describes everything in an area, by path.
func (d *Disk) StatAll(in Area) (map[string]Info, error) {
	r, top := d.resolve(Location{in, "."})
	found := map[string]Info{}
	err := r.withDirPortable(top, func(fd int) error { return statTree(fd, ".", "", found) })
	if err != nil {
		return nil, &fs.PathError{Op: "survey", Path: r.root.Name(), Err: err}
	}
	return found, nil
}

// statTree adds a directory's subtree to found. It skips what is deleted meanwhile.
func statTree(parent int, name, prefix string, found map[string]Info) error {
	fd, err := unix.Openat(parent, name, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if IsMissing(err) {
		return nil
	}
	if err != nil {
		return &fs.PathError{Op: "open", Path: prefix, Err: err}
	}
	dir := os.NewFile(uintptr(fd), prefix)
	defer dir.Close()
	names, err := dir.Readdirnames(0)
	if err != nil && !IsMissing(err) {
		return err
	}
	for _, name := range names {
		var st unix.Stat_t
		if err := unix.Fstatat(fd, name, &st, unix.AT_SYMLINK_NOFOLLOW); IsMissing(err) {
			continue
		} else if err != nil {
			return &fs.PathError{Op: "stat", Path: prefix + name, Err: err}
		}
		info := infoOf(&st)
		found[prefix+name] = info
		if info.Type() == unix.S_IFDIR {
			if err := statTree(fd, name, prefix+name+"/", found); err != nil {
				return err
			}
		}
	}
	return nil
}

// FoldsCase reports whether the disk ignores case in names.
func (d *Disk) FoldsCase() bool {
	_, err := d.meta.root.Lstat("OVERFLOW")
	return err == nil
}
