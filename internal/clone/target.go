package clone

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/fsutil"
	"vibefs/internal/refusal"
)

// A target is the directory of a clone.
type target struct {
	dir string
	// missing are it and the directories above it that did not exist, the deepest first.
	missing []string
}

func chooseTarget(url, dir string) (t target, err error) {
	if dir == "" {
		if dir = nameOf(url); dir == "" {
			return t, refusal.Usagef("%q gives no name for a directory; name one after it", url)
		}
	}
	if t.dir, err = filepath.Abs(dir); err != nil {
		return t, err
	}
	if entries, err := os.ReadDir(t.dir); len(entries) > 0 || err != nil && !errors.Is(err, fs.ErrNotExist) {
		return t, fmt.Errorf("%s exists, and is not an empty directory; name another after the URL", dir)
	}
	for path := t.dir; !fsutil.Exists(path); path = filepath.Dir(path) {
		t.missing = append(t.missing, path)
	}
	return t, nil
}

// nameOf is the directory that git clone would choose.
func nameOf(url string) string {
	if _, rest, found := strings.Cut(url, "://"); found {
		_, url, _ = strings.Cut(rest, "/") // A host alone may hold a password.
	}
	url = strings.TrimRight(strings.TrimSuffix(strings.TrimRight(url, "/"), "/.git"), "/")
	name := url[strings.LastIndexAny(url, "/:")+1:]
	if name = strings.TrimSuffix(strings.TrimSuffix(name, ".git"), ".bundle"); name == "." || name == ".." {
		return ""
	}
	return name
}

// make creates the directory, so that of two clones that race for its name only one goes on.
func (t target) make() error {
	if len(t.missing) == 0 {
		return nil
	}
	err := os.MkdirAll(filepath.Dir(t.dir), 0o777)
	if err == nil {
		err = os.Mkdir(t.dir, 0o777)
	}
	return err
}

// empty removes what Git has made. With no checkout, that is one directory.
func (t target) empty() error { return fsutil.RemoveAll(filepath.Join(t.dir, ".git")) }

// remove leaves things as they were before make.
func (t target) remove() error {
	err := t.empty()
	for _, dir := range t.missing {
		_ = os.Remove(dir) // It stays if another program has put something in it.
	}
	return err
}
