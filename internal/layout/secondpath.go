package layout

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/fsutil"
)

// A SecondPath leads to a checkout even in a view that shows a session in its place, and so to the
// repository inside it. The zero value is that of no checkout, and changes no path.
//
// Outside, [SecondPath.Real] is a symbolic link to the checkout. Such a view has a file system of
// its own on Dir, in which it is a bind mount of the checkout. So a path through it can be
// stored, and holds in both places, also once Git has resolved its links.
type SecondPath struct{ Checkout, Dir string }

const (
	secondPathsName = "checkouts"
	realName        = "real"
	// mainName is for the checkout that holds the repository, and so stays when that is moved.
	mainName = "main"
)

func (l Layout) secondPaths() string { return filepath.Join(l.local, secondPathsName) }

// SecondPath returns that of one of the repository's checkouts, or the zero value for "".
func (l Layout) SecondPath(checkout string) SecondPath {
	switch {
	case checkout == "":
		return SecondPath{}
	case fsutil.Within(l.commonDir, checkout):
		return SecondPath{checkout, filepath.Join(l.secondPaths(), mainName)}
	}
	sum := sha256.Sum256([]byte(checkout))
	return SecondPath{checkout, filepath.Join(l.secondPaths(), hex.EncodeToString(sum[:8]))}
}

// Real is the second path itself.
func (p SecondPath) Real() string { return filepath.Join(p.Dir, realName) }

// Mark is a link to the checkout's usual path, which only a view that covers that path has.
func (p SecondPath) Mark() string { return filepath.Join(p.Dir, "covered") }

// Reach returns what a path in the checkout is called by way of p. It leaves any other as it is.
func (p SecondPath) Reach(path string) string {
	if p.Checkout == "" || !fsutil.Within(filepath.Clean(path), p.Checkout) {
		return path
	}
	return filepath.Join(p.Real(), strings.TrimPrefix(filepath.Clean(path), p.Checkout))
}

// Usual undoes [SecondPath.Reach].
func (p SecondPath) Usual(path string) string {
	if p.Checkout == "" || !fsutil.Within(path, p.Real()) {
		return path
	}
	return p.Checkout + strings.TrimPrefix(path, p.Real())
}

// Link makes the symbolic link, or points it at where the checkout is now.
func (p SecondPath) Link() error {
	target, _ := os.Readlink(p.Real())
	if target == p.Checkout {
		return nil
	}
	if err := os.MkdirAll(p.Dir, 0o700); err != nil {
		return err
	}
	if target != "" {
		_ = os.Remove(p.Real()) // Another session may have been first.
	}
	if err := os.Symlink(p.Checkout, p.Real()); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// RemoveSecondPaths removes the links. It never descends into one: in a view, that is the checkout.
func (l Layout) RemoveSecondPaths() (err error) {
	dirs, _ := os.ReadDir(l.secondPaths()) // It is made with the first.
	for _, dir := range dirs {
		p := SecondPath{Dir: filepath.Join(l.secondPaths(), dir.Name())}
		err = errors.Join(err, fsutil.IgnoreNotExist(os.Remove(p.Real())), os.Remove(p.Dir))
	}
	return errors.Join(err, fsutil.IgnoreNotExist(os.Remove(l.secondPaths())))
}

// coveredBy returns the second path in dir if this process's view covers its checkout.
func coveredBy(dir string) SecondPath {
	checkout, err := os.Readlink(SecondPath{Dir: dir}.Mark())
	if err != nil {
		return SecondPath{}
	}
	return SecondPath{checkout, dir}
}

// SecondPathIn returns the second path that path goes through, if this process's view covers its
// checkout. It touches no file unless path looks like one that does.
func SecondPathIn(path string) SecondPath {
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if dir := filepath.Dir(path); filepath.Base(path) == realName && filepath.Base(filepath.Dir(dir)) == secondPathsName {
			if p := coveredBy(dir); p.Checkout != "" {
				return p
			}
		}
	}
	return SecondPath{}
}

// readOwner returns the common Git directory that uses Local, as this process can reach it.
func (l Layout) readOwner() (string, error) {
	owner, err := os.Readlink(l.Owner())
	return coveredBy(filepath.Join(l.secondPaths(), mainName)).Reach(owner), err
}
