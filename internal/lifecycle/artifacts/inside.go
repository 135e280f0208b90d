package artifacts

import (
	"os"
	"path/filepath"

	"vibefs/internal/fsutil"
)

// The session's programs write the directory, and so a symbolic link on the way to any path in it
// may lead anywhere. These methods take a path from its top, and follow no link out of it.

func (d Dir) within(use func(*os.Root) error) error {
	root, err := os.OpenRoot(d.path)
	if err != nil {
		return err
	}
	defer root.Close()
	return use(root)
}

func (d Dir) mkdirAll(dir string) error {
	if err := os.MkdirAll(d.path, 0o777); err != nil {
		return err
	}
	return d.within(func(root *os.Root) error { return root.MkdirAll(dir, 0o777) })
}

// targetOf returns where a path leads, without opening what is there.
func (d Dir) targetOf(name string) string {
	path := filepath.Join(d.path, name)
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	return path
}

// leadsOut reports whether a link on the way to a path, or at it, leads out of the directory.
// It does not see one that is made later, and so is for a session that is not being served.
func (d Dir) leadsOut(name string) bool {
	return fsutil.IgnoreNotExist(d.within(func(root *os.Root) error {
		_, err := root.Stat(name)
		return err
	})) != nil
}
