package sandbox

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"vibefs/internal/fsutil"
)

// maxLinks is the kernel's limit on the links in one path.
const maxLinks = 40

// A link is a symbolic link, at a path that is free of them.
type link struct{ path, target string }

// resolve returns an absolute path without links, and the links that led there. It need not exist.
func resolve(path string) (resolved string, links []link) {
	if isFreeOfLinks(path) {
		return filepath.Join("/", path), nil
	}
	resolved = "/"
	for names := strings.Split(path, "/"); len(names) > 0; {
		next := filepath.Join(resolved, names[0])
		names = names[1:]
		target, err := os.Readlink(next)
		if err != nil || len(links) == maxLinks {
			resolved = next
			continue
		}
		links = append(links, link{next, target})
		if names = append(strings.Split(target, "/"), names...); filepath.IsAbs(target) {
			resolved = "/"
		}
	}
	return resolved, links
}

// isFreeOfLinks spares most of a plan's hundreds of paths a system call for each name.
func isFreeOfLinks(path string) bool {
	fd, err := unix.Openat2(unix.AT_FDCWD, path, &unix.OpenHow{Flags: unix.O_PATH | unix.O_CLOEXEC, Resolve: unix.RESOLVE_NO_SYMLINKS})
	if err == nil {
		_ = unix.Close(fd)
	}
	return err == nil || errors.Is(err, unix.ENOENT) && !strings.Contains(path, "..")
}

func realPath(path string) string {
	resolved, _ := resolve(path)
	return resolved
}

func realPaths(paths []string) (resolved []string) {
	for _, path := range paths {
		resolved = append(resolved, realPath(path))
	}
	return resolved
}

func withinAny(path string, dirs []string) bool {
	return slices.ContainsFunc(dirs, func(dir string) bool { return dir == "/" || fsutil.Within(path, dir) })
}

func isDir(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.IsDir()
}
