package gittest

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"vibefs/internal/must"
)

// A set of files is a map from slash-separated path to content. These prefixes
// of the content stand for what a string cannot show.
const (
	executablePrefix = "\x00executable:"
	symlinkPrefix    = "\x00symlink:"
)

// Executable is the value, in a set of files, of a file with mode 0755.
func Executable(content string) string { return executablePrefix + content }

// Symlink is the value, in a set of files, of a symbolic link.
func Symlink(target string) string { return symlinkPrefix + target }

// Write puts files in the work tree, making their directories and replacing
// files that are there.
func (r *Repo) Write(files map[string]string) {
	r.t.Helper()
	for name, content := range files {
		must.Succeed(r.t, writeFile(r.Path(name), content))
	}
}

// Remove deletes files and whole directories from the work tree.
func (r *Repo) Remove(names ...string) {
	r.t.Helper()
	for _, name := range names {
		must.Succeed(r.t, os.RemoveAll(r.Path(name)))
	}
}

// Path returns the absolute path of a name in the work tree.
func (r *Repo) Path(name string) string {
	return filepath.Join(r.Dir, filepath.FromSlash(name))
}

// Files reads the work tree, without anything named .git, as a set of files.
func (r *Repo) Files() map[string]string {
	r.t.Helper()
	files := map[string]string{}
	must.Succeed(r.t, filepath.WalkDir(r.Dir, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.Name() == ".git" && entry.IsDir():
			return fs.SkipDir
		case entry.Name() == ".git" || entry.IsDir():
			return nil
		}
		name, err := filepath.Rel(r.Dir, path)
		if err != nil {
			return err
		}
		files[filepath.ToSlash(name)], err = readFile(path)
		return err
	}))
	return files
}

func readFile(path string) (string, error) {
	info, err := os.Lstat(path)
	if err != nil {
		return "", err
	}
	if info.Mode()&fs.ModeSymlink != 0 {
		target, err := os.Readlink(path)
		return Symlink(target), err
	}
	data, err := os.ReadFile(path)
	if info.Mode()&0o100 != 0 {
		return Executable(string(data)), err
	}
	return string(data), err
}

func writeFile(path, content string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if target, ok := strings.CutPrefix(content, symlinkPrefix); ok {
		return os.Symlink(target, path)
	}
	if script, ok := strings.CutPrefix(content, executablePrefix); ok {
		// A child that another test forks meanwhile would hold the file open for
		// writing, and running it would fail with ETXTBSY.
		syscall.ForkLock.RLock()
		defer syscall.ForkLock.RUnlock()
		return os.WriteFile(path, []byte(script), 0o755)
	}
	return os.WriteFile(path, []byte(content), 0o644)
}

func appendFile(path, text string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	return errors.Join(err, file.Close())
}
