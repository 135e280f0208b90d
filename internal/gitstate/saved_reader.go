package gitstate

import (
	"strings"

	"vibefs/internal/store"
)

// savedDir reads the private Git directory of a snapshot. It implements [gitdir.Reader].
type savedDir struct {
	files savedTree
	store *store.Store
}

func (d savedDir) Read(name string) ([]byte, error) { return d.files.reader(d.store)(name) }

func (d savedDir) List(top string) (names []string, err error) {
	top += "/"
	for _, file := range d.files {
		if !file.Mode.IsDir() && strings.HasPrefix(file.Path, top) {
			names = append(names, file.Path)
		}
	}
	return names, nil
}
