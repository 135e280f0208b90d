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
			below, err := unix.Openat(fd, name, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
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
			d.synced.changed(parent.towards(at))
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
