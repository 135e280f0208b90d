package gitcmd

import (
	"os"
	"path/filepath"
	"strings"
)

// AbsPath returns a path from one of Git's files or settings, taking a relative one from dir.
func AbsPath(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// realPath returns the real path of a path relative to dir, or "" if it is gone.
func realPath(dir, path string) string {
	if !filepath.IsAbs(path) {
		path = dir + "/" + path
	}
	resolved, _ := filepath.EvalSymlinks(path)
	return resolved
}

// readLine returns the content of one of Git's one-line files, or "".
func readLine(path string) string {
	data, _ := os.ReadFile(path)
	return strings.TrimRight(string(data), "\r\n")
}
