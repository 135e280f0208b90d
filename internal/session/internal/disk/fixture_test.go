package disk

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/internal/durable"
	"vibefs/internal/must"
)

// A tree describes a directory by path: a file's content, isDir, or linkTo and a target.
// Paths start with files/ or with meta/.
type tree map[string]string

const (
	isDir  = "(directory)"
	linkTo = "-> "
)

// fixture is a Disk in a directory of its own.
type fixture struct {
	*Disk
	t   *testing.T
	dir string
}

func newFixture(t *testing.T, initial tree) *fixture {
	t.Helper()
	dir := t.TempDir()
	f := &fixture{must.Get(Open(filepath.Join(dir, "files"), filepath.Join(dir, "meta")))(t), t, dir}
	t.Cleanup(func() { must.Succeed(t, f.Close()) })
	for name, content := range initial {
		must.Succeed(t, os.MkdirAll(filepath.Dir(f.path(name)), 0o755))
		if target, ok := strings.CutPrefix(content, linkTo); ok {
			must.Succeed(t, os.Symlink(target, f.path(name)))
		} else if content == isDir {
			must.Succeed(t, os.MkdirAll(f.path(name), 0o755))
		} else {
			must.Succeed(t, os.WriteFile(f.path(name), []byte(content), 0o644))
		}
	}
	return f
}

func (f *fixture) path(name string) string { return filepath.Join(f.dir, name) }

// at returns the Location of a path in a tree.
func at(name string) Location {
	for area, prefix := range map[Area]string{Files: "files/", Overflow: "meta/overflow/", Staging: "meta/tmp/"} {
		if path, ok := strings.CutPrefix(name, prefix); ok {
			return Location{area, path}
		}
	}
	panic(name + " is in no area")
}

// read returns what the directory holds, by package os alone. Of the directories
// it lists only the empty ones inside an area.
func (f *fixture) read() tree {
	f.t.Helper()
	found := tree{}
	must.Succeed(f.t, filepath.WalkDir(f.dir, func(path string, e fs.DirEntry, err error) error {
		must.Succeed(f.t, err)
		name := must.Get(filepath.Rel(f.dir, path))(f.t)
		delete(found, filepath.Dir(name))
		switch {
		case name == "files" || name == "meta/overflow" || name == "meta/tmp":
		case e.IsDir():
			found[name] = isDir
		case e.Type() == fs.ModeSymlink:
			found[name] = linkTo + must.Get(os.Readlink(path))(f.t)
		default:
			found[name] = string(must.Get(os.ReadFile(path))(f.t))
		}
		return nil
	}))
	return found
}

func (f *fixture) check(when string, want tree) {
	f.t.Helper()
	if diff := cmp.Diff(want, f.read()); diff != "" {
		f.t.Fatalf("%s (-want +got):\n%s", when, diff)
	}
}

// runFailingAt is Run with a failure in place of the step at an index.
func (f *fixture) runFailingAt(index int, steps []Step) error {
	defer durable.Intercept(func(string) error {
		if index--; index == -1 {
			return durable.ErrInjected
		}
		return nil
	})()
	return f.Run(steps)
}

func createStep(to string) Step     { return Step{Action: Create, To: at(to), Mode: 0o644} }
func moveStep(from, to string) Step { return Step{Action: Move, From: at(from), To: at(to)} }
func rmdirStep(dir string) Step     { return Step{Action: Rmdir, From: at(dir)} }
func pruneStep(dir string) Step     { return Step{Action: Prune, From: at(dir)} }

// withInodes returns steps whose moves name the inodes that a run would move.
func (f *fixture) withInodes(steps []Step) (filled []Step) {
	f.t.Helper()
	moved := map[Location]uint64{}
	for _, step := range steps {
		if step.Action == Move {
			if step.Inode = moved[step.From]; step.Inode == 0 {
				step.Inode = must.Get(f.Stat(step.From))(f.t).Inode
			}
			moved[step.To] = step.Inode
		}
		filled = append(filled, step)
	}
	return filled
}
