package e2e

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"syscall"
)

// Few names make collisions common: onto a file, onto a directory, into itself.
var twinNames = []string{"a", "b", "dir", "build", "x.log", "keep.log", "sp ace", "é\xff"}

var twinIgnoreRules = []string{"*.log\n!keep.log\n", "build/\n", "/a\n", "**/dir/b\n", "*\n", "!*.log\n", ""}

// A twinOperation acts on the tree whose absolute paths at gives.
type twinOperation func(at func(string) string) error

func (tw *twins) pickOperation() (string, twinOperation) {
	old, file, dir, fresh := tw.pickExisting(""), tw.pickExisting("-"), tw.pickExisting("d"), tw.pickNew()
	either := twinPick(tw, []string{fresh, tw.pickExisting("-"), tw.pickExisting("")})
	size := twinPick(tw, []int{0, 1, 100, 4096, 5000, 150_000})
	offset := twinPick(tw, []int64{0, 1, 4095, 70_000, 300_000})
	data := []byte(strings.Repeat(fmt.Sprintln(tw.random.Uint64()), size/16+1))[:size]
	mode := twinPick(tw, []fs.FileMode{0o700, 0o755, 0o775, 0o644, 0o654})
	rules := twinPick(tw, twinIgnoreRules)
	ignoreFile := path.Join(path.Dir(old), ".gitignore")
	target := twinPick(tw, twinNames) // never "..", so that no link leads out of the tree
	// Below a link to itself Git gets ELOOP, and then keeps the entries of files that are gone.
	if target == path.Base(fresh) {
		target = "nowhere"
	}
	operations := map[string]twinOperation{
		fmt.Sprintf("write %q %d", either, size):          func(at func(string) string) error { return os.WriteFile(at(either), data, 0o644) },
		fmt.Sprintf("create %q %d", fresh, size):          twinWrite(fresh, os.O_CREATE|os.O_EXCL, 0, data),
		fmt.Sprintf("append %q %d", file, size):           twinWrite(file, os.O_APPEND, 0, data),
		fmt.Sprintf("patch %q %d+%d", file, offset, size): twinWrite(file, 0, offset, data),
		fmt.Sprintf("truncate %q %d", file, offset):       func(at func(string) string) error { return os.Truncate(at(file), offset) },
		fmt.Sprintf("mkdir %q", fresh):                    func(at func(string) string) error { return os.Mkdir(at(fresh), 0o755) },
		fmt.Sprintf("mkdir -p %q/a", fresh):               func(at func(string) string) error { return os.MkdirAll(at(fresh+"/a"), 0o755) },
		fmt.Sprintf("rmdir %q", dir):                      func(at func(string) string) error { return syscall.Rmdir(at(dir)) },
		fmt.Sprintf("unlink %q", file):                    func(at func(string) string) error { return syscall.Unlink(at(file)) },
		fmt.Sprintf("rename %q %q", old, fresh):           func(at func(string) string) error { return syscall.Rename(at(old), at(fresh)) },
		fmt.Sprintf("replace %q %q", old, either):         func(at func(string) string) error { return syscall.Rename(at(old), at(either)) },
		fmt.Sprintf("link %q %q", file, fresh):            func(at func(string) string) error { return os.Link(at(file), at(fresh)) },
		fmt.Sprintf("symlink %q %q", target, fresh):       func(at func(string) string) error { return os.Symlink(target, at(fresh)) },
		fmt.Sprintf("chmod %q %o", old, mode):             twinChmod(old, mode),
		fmt.Sprintf("ignore %q %q", ignoreFile, rules):    twinWrite(ignoreFile, os.O_CREATE|os.O_TRUNC, 0, []byte(rules)),
	}
	if strings.Contains(old, "/") {
		operations[fmt.Sprintf("rm -r %q", old)] = func(at func(string) string) error { return os.RemoveAll(at(old)) }
	}
	name := twinPick(tw, slices.Sorted(maps.Keys(operations)))
	return name, operations[name]
}

func twinPick[T any](tw *twins, choices []T) T { return choices[tw.random.IntN(len(choices))] }

// pickExisting mostly returns a path of one kind, by its first letter in `ls -l`.
// Now and then it returns any path, so that operations also fail.
func (tw *twins) pickExisting(kind string) string {
	paths := slices.Sorted(maps.Keys(tw.tree))
	if tw.random.IntN(8) > 0 {
		paths = slices.DeleteFunc(paths, func(name string) bool { return !strings.HasPrefix(tw.tree[name], kind) })
	}
	if len(paths) == 0 {
		return twinPick(tw, twinNames)
	}
	return twinPick(tw, paths)
}

// pickNew returns a path that may well be free.
func (tw *twins) pickNew() string {
	return path.Join(twinPick(tw, []string{tw.pickExisting("d"), path.Dir(tw.pickExisting(""))}), twinPick(tw, twinNames))
}

func twinWrite(name string, flags int, offset int64, data []byte) twinOperation {
	return func(at func(string) string) error {
		file, err := os.OpenFile(at(name), os.O_WRONLY|flags, 0o644)
		if err != nil {
			return err
		}
		_, seekErr := file.Seek(offset, 0)
		_, err = file.Write(data)
		return errors.Join(seekErr, err, file.Close())
	}
}

// twinChmod keeps a directory open to its owner, who need not be root.
func twinChmod(name string, mode fs.FileMode) twinOperation {
	return func(at func(string) string) error {
		if info, err := os.Stat(at(name)); err == nil && info.IsDir() {
			return os.Chmod(at(name), mode|0o700)
		}
		return os.Chmod(at(name), mode)
	}
}
