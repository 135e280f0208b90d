package gitdir

import (
	"os"
	"path"
	"syscall"

	"vibefs/internal/durable"
)

// Nested lists the Git directories that Git keeps inside d, for submodules and linked
// worktrees at any depth. Each comes before those inside it.
func (d Dir) Nested() (names []string, err error) {
	err = d.within(func(root *os.Root) error {
		names = nestedIn(root, ".")
		return nil
	})
	return names, err
}

func nestedIn(root *os.Root, gitDir string) []string {
	return append(gitDirsBelow(root, path.Join(gitDir, "modules")), gitDirsBelow(root, path.Join(gitDir, "worktrees"))...)
}

// gitDirsBelow descends because a submodule's name may have slashes. Like Git, it passes
// over a directory that it cannot read.
func gitDirsBelow(root *os.Root, top string) (names []string) {
	if info, err := root.Lstat(top); err != nil || !info.IsDir() {
		return nil
	}
	dir, err := root.OpenFile(top, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return nil
	}
	children, _ := dir.Readdir(-1)
	dir.Close()
	for _, child := range children {
		name := path.Join(top, child.Name())
		if head, err := root.Lstat(name + "/HEAD"); child.IsDir() && err == nil && !head.IsDir() {
			names = append(append(names, name), nestedIn(root, name)...)
		} else {
			names = append(names, gitDirsBelow(root, name)...)
		}
	}
	return names
}

// RemoveNested durably deletes one of the directories that [Dir.Nested] lists.
func (d Dir) RemoveNested(name string) error {
	return d.within(func(root *os.Root) error {
		// This file goes first, since without it Git leaves the worktree alone.
		if err := root.RemoveAll(name + "/gitdir"); err != nil {
			return err
		}
		if err := root.RemoveAll(name); err != nil {
			return err
		}
		return durable.SyncDirIn(root, path.Dir(name))
	})
}
