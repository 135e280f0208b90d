package disk

import (
	"errors"
	"io/fs"
	"strings"

	"golang.org/x/sys/unix"
)

// descend calls visit with a descriptor of the directory top, and then of each
// directory on the way down to bottom. Each is opened from the one before, since
// opening each by its path would take quadratic time. next is the name of the
// following one, and "" at the bottom; visit may make it.
func (d *Disk) descend(top, bottom Location, visit func(fd int, at Location, next string) error) error {
	r, start := d.resolve(top)
	err := r.withDir(start, func(above int) error {
		at, fd, name := top, above, "."
		for {
			below, err := r.openat(fd, name, unix.O_RDONLY|unix.O_DIRECTORY)
			if fd != above {
				_ = unix.Close(fd) // It was only read.
			}
			if fd = below; err != nil {
				return err
			}
			following := at.towards(bottom)
			name = following.Path[strings.LastIndexByte(following.Path, '/')+1:]
			if at == bottom {
				name = ""
			}
			if err := visit(fd, at, name); err != nil || name == "" {
				return errors.Join(err, unix.Close(fd))
			}
			at = following
		}
	})
	if err != nil {
		return &fs.PathError{Op: "descend to", Path: bottom.Path, Err: err}
	}
	return nil
}

// towards returns the location one name further down on the way to bottom.
func (at Location) towards(bottom Location) Location {
	start := min(len(at.Path)+1, len(bottom.Path))
	if at.Path == "." {
		start = 0
	}
	if slash := strings.IndexByte(bottom.Path[start:], '/'); slash >= 0 {
		bottom.Path = bottom.Path[:start+slash]
	}
	return bottom
}

// makeDirs is mkdir -p. It returns the directories that it made, parents first.
func (d *Disk) makeDirs(at Location) (made []Location, err error) {
	mkdir := func(fd int, parent Location, name string) error {
		if name == "" {
			return nil
		}
		err := unix.Mkdirat(fd, name, 0o755)
		if err == nil {
			made = append(made, parent.towards(at))
			d.synced.changed(parent.towards(at), Create)
		} else if errors.Is(err, unix.EEXIST) {
			return nil
		}
		return err
	}
	// The search for a directory that exists doubles its stride.
	for top, stride := at, 1; ; stride *= 2 {
		for range stride {
			top = top.Parent()
		}
		if err = d.descend(top, at, mkdir); !errors.Is(err, unix.ENOENT) || top.Path == "." {
			return made, err
		}
	}
}

// pruneAbove removes the empty directories above a deep one that was just removed.
// They are made again when a file needs them. Left there, each would be sought from
// the top when its turn came, and `rm -r` of a long chain would take quadratic time.
func (d *Disk) pruneAbove(at Location) {
	const shallow = 64
	if strings.Count(at.Path, "/") < shallow {
		return
	}
	defer d.synced.reset()
	for bottom, stride := at.Parent(), 1; bottom.Path != "."; stride = min(2*stride, shallow) {
		top := bottom
		for range stride {
			top = top.Parent()
		}
		r, start := d.resolve(top)
		chain := strings.TrimPrefix(bottom.Path, top.Path+"/")
		if r.withDir(start, func(fd int) error { return removeChain(fd, chain) }) != nil {
			return // One of them holds something.
		}
		bottom = top
	}
}

// removeChain removes each directory of a path, the deepest first.
func removeChain(parent int, path string) error {
	name, rest, more := strings.Cut(path, "/")
	if more {
		fd, err := unix.Openat(parent, name, searchOnly|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
		if err != nil {
			return err
		}
		if err := errors.Join(removeChain(fd, rest), unix.Close(fd)); err != nil {
			return err
		}
	}
	return unix.Unlinkat(parent, name, unix.AT_REMOVEDIR)
}
