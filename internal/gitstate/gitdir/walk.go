package gitdir

import (
	"io/fs"
	"os"
	"path"
	"syscall"
)

// Walk visits the regular files and directories below top, parents first. Git
// may be running meanwhile, so what vanishes is passed over.
func (d Dir) Walk(top string, visit func(name string, info fs.FileInfo) error) error {
	return d.within(func(root *os.Root) error { return walk(root, top, visit) })
}

// walk is not fs.WalkDir, which refuses names that are not UTF-8.
func walk(root *os.Root, name string, visit func(string, fs.FileInfo) error) error {
	dir, err := root.OpenFile(name, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if absent(err) {
		return nil
	} else if err != nil {
		return err
	}
	children, err := dir.Readdir(-1)
	dir.Close()
	for i := 0; i < len(children) && err == nil; i++ {
		child, info := path.Join(name, children[i].Name()), children[i]
		if info.IsDir() || info.Mode().IsRegular() {
			err = visit(child, info)
		}
		if info.IsDir() && err == nil {
			err = walk(root, child, visit)
		}
	}
	return err
}
