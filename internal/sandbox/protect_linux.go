package sandbox

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

// scratchDir is for mounts that the command is not to see. The sandbox's own /dev covers it in the end.
const scratchDir = devDir

// protect mounts the protected paths read-only on themselves, and pins all that leads to a mount
// in a writable directory. It returns those paths, free of links.
func (t *tree) protect(s Spec) (protected []string, err error) {
	pins := map[string]bool{}
	for _, path := range slices.Sorted(slices.Values(s.Protected)) {
		resolved, links := resolve(path)
		for _, l := range links {
			t.addPins(pins, l.path)
		}
		for !isDir(filepath.Dir(resolved)) && isOccupied(filepath.Dir(resolved)) { // A file stands where a directory would.
			resolved = filepath.Dir(resolved)
		}
		if !t.steps.nearest(resolved).kind.writesThrough() || withinAny(resolved, protected) {
			continue
		}
		if err := t.mountReadOnly(resolved, s.Replaced[path]); err != nil {
			return nil, fmt.Errorf("make %s read-only: %w", path, err)
		}
		protected = append(protected, resolved)
		t.addPins(pins, filepath.Dir(resolved))
	}
	return protected, t.pinAll(pins)
}

// pinAll also pins what leads to the rules that take a part out of a writable directory.
func (t *tree) pinAll(pins map[string]bool) error {
	for _, r := range t.steps.inOrder {
		if !r.kind.writesThrough() {
			t.addPins(pins, filepath.Dir(r.path))
		}
	}
	for i, path := range slices.Sorted(maps.Keys(pins)) {
		err := t.pin(path, filepath.Join(scratchDir, "pin"+strconv.Itoa(i)))
		if err != nil && !errors.Is(err, unix.ENOENT) && !errors.Is(err, unix.ENOTDIR) { // What is hidden need not exist.
			return fmt.Errorf("keep %s in its place: %w", path, err)
		}
	}
	return nil
}

// isOccupied reports whether something is at a path, or a file above it.
func isOccupied(path string) bool {
	_, err := os.Lstat(path)
	return err == nil || errors.Is(err, unix.ENOTDIR)
}

// mountReadOnly shows text in the place of the file, unless that is empty.
func (t *tree) mountReadOnly(path, text string) error {
	if text != "" {
		return t.replace(path, text, 0o644)
	}
	point, err := makeBelow(t.root, path, unix.S_IFDIR, false)
	if err != nil {
		return err
	}
	defer point.Close()
	return bindReadOnly(point, point)
}

// replace shows text in the place of a file that exists.
func (t *tree) replace(path, text string, mode os.FileMode) error {
	point, err := openBelow(t.root, path)
	if err != nil {
		return err
	}
	defer point.Close()
	source, err := makeBelow(t.root, filepath.Join(scratchDir, nameOf(path)), unix.S_IFREG, false)
	if err != nil {
		return err
	}
	defer source.Close()
	if err := errors.Join(os.WriteFile(procPath(source), []byte(text), mode), os.Chmod(procPath(source), mode)); err != nil {
		return err
	}
	return bindReadOnly(source, point)
}

func bindReadOnly(source, point *os.File) error {
	mount, err := cloneOf(source, unix.MOUNT_ATTR_RDONLY)
	if err != nil {
		return err
	}
	defer mount.Close()
	return attach(mount, point)
}

// addPins adds a path and the directories above it, as far as the sandbox could rename them.
func (t *tree) addPins(pins map[string]bool, path string) {
	for top := t.steps.nearest(path); top.kind.writesThrough() && path != top.path; path = filepath.Dir(path) {
		pins[path] = true
	}
}

// pin keeps a path from being renamed or removed, by making it a mount point in a second mount of
// its directory, at alias. With a mount at the path itself, moving a file into or out of it would
// fail with EXDEV, and so would git mv.
func (t *tree) pin(path, alias string) error {
	dir, err := cloneBelow(t.root, filepath.Dir(path), unix.MOUNT_ATTR_RDONLY)
	if err != nil {
		return err
	}
	if err := t.put(dir, alias, true); err != nil {
		return err
	}
	point, err := openBelow(t.root, filepath.Join(alias, filepath.Base(path)))
	if err != nil {
		return err
	}
	defer point.Close()
	return t.cover(point)
}
