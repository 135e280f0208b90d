package e2e

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/e2e/harness"
)

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("%s (-want +got):\n%.10000s", what, diff)
	}
}

// survey describes everything below root but .git, as far as a copy that is made
// with cp -a must agree. A description starts with the mode, as ls -l gives it.
func survey(t *testing.T, root string) map[string]string {
	t.Helper()
	found, firstNames := map[string]string{}, map[uint64]string{}
	harness.Must(t, filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		if err != nil || path == root {
			return err
		}
		name := path[len(root)+1:]
		switch {
		case info.Name() == ".git" && info.IsDir():
			return fs.SkipDir
		case info.Name() == ".git":
			return nil
		case info.IsDir():
			found[name] = info.Mode().String() // File systems differ in its size and links.
			return nil
		}
		stat := info.Sys().(*syscall.Stat_t)
		if firstNames[stat.Ino] == "" {
			firstNames[stat.Ino] = name
		}
		content, err := describeContent(path, info)
		found[name] = fmt.Sprintf("%v, one of %d names of %q, %d bytes, %s", info.Mode(), stat.Nlink, firstNames[stat.Ino], info.Size(), content)
		return err
	}))
	return found
}

func describeContent(path string, info fs.FileInfo) (string, error) {
	if info.Mode()&fs.ModeSymlink != 0 {
		return os.Readlink(path)
	}
	if !info.Mode().IsRegular() {
		return fmt.Sprint("device ", info.Sys().(*syscall.Stat_t).Rdev), nil
	}
	data, err := os.ReadFile(path)
	return fmt.Sprintf("%.20q, %.6x", data, sha256.Sum256(data)), err
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
