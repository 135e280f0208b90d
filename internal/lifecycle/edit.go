package lifecycle

import (
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"
	"syscall"

	"vibefs/internal/gitodb"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// occupied reports whether making name would replace something: a node of that
// name, or a file or link where it needs a directory.
func occupied(s *Session, name string) bool {
	for at := name; at != "."; at = path.Dir(at) {
		if entry, err := s.Files.Stat(at); !errors.Is(err, fs.ErrNotExist) {
			return at == name || !entry.IsDir()
		}
	}
	return false
}

// isSafePath reports whether a path is relative and clean, and one that Git would check out.
func isSafePath(path string) bool {
	return !slices.ContainsFunc(strings.Split(path, "/"), func(name string) bool { return !gitodb.SafeName(name) })
}

func storedContent(h store.Hash) session.Content {
	return session.Content{Backing: session.Stored, Hash: h}
}

// unixMode gives the type and permissions of a file, directory or link.
func unixMode(mode fs.FileMode) uint32 {
	switch mode.Type() {
	case fs.ModeDir:
		return syscall.S_IFDIR | uint32(mode.Perm())
	case fs.ModeSymlink:
		return syscall.S_IFLNK | 0o777
	default:
		return syscall.S_IFREG | uint32(mode.Perm())
	}
}
