package stage

import (
	"errors"
	"fmt"
	"hash/fnv"
	"io/fs"
	"path"
	"syscall"

	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/session"
)

// rules reads the .gitignore and .gitattributes files of a work tree, each once.
type rules struct {
	files *session.FS
	// top is the work tree's prefix in the session.
	top      string
	contents map[string][]byte
}

func newRules(files *session.FS, top string) *rules {
	return &rules{files: files, top: top, contents: map[string][]byte{}}
}

// read is a [gitodb.RuleSource].
func (r *rules) read(name string) ([]byte, error) {
	if content, ok := r.contents[name]; ok {
		return content, nil
	}
	content, err := ReadFile(r.files, r.top+name)
	if err == nil {
		r.contents[name] = content
	}
	return content, err
}

// digest sums up the name of a file and the attribute files that bear on it. It
// is never zero.
func (r *rules) digest(file string) (uint64, error) {
	sum := fnv.New64a()
	sum.Write([]byte(file))
	for dir := file; dir != ""; {
		dir = parent(dir)
		content, err := r.read(path.Join(dir, ".gitattributes"))
		if err != nil {
			return 0, err
		}
		sum.Write([]byte{0})
		sum.Write(content)
	}
	return sum.Sum64() | 1, nil
}

// ReadFile returns a file of the session, or nil if it is not a regular file.
func ReadFile(files *session.FS, name string) ([]byte, error) {
	e, err := files.Stat(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err != nil || e.Mode&syscall.S_IFMT != syscall.S_IFREG:
		return nil, err
	}
	return readAll(files, &e)
}

func readAll(files *session.FS, e *session.Entry) ([]byte, error) {
	size, err := sizeOf(files, e)
	if err != nil {
		return nil, err
	}
	return gitdir.ReadAll(files.Reader(e.ID), size)
}

// sizeOf returns a file's size. An entry lacks that of a clean file which has yet
// to be fetched or converted.
func sizeOf(files *session.FS, e *session.Entry) (int64, error) {
	if e.Backing != session.Git {
		return int64(e.Size), nil
	}
	attr, errno := files.GetAttr(e.ID)
	if errno != 0 {
		return 0, fmt.Errorf("read %q: %w", e.Content.Place.Path, errno)
	}
	return int64(attr.Size), nil
}
