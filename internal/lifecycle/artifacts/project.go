package artifacts

import (
	"io"
	"path"

	"vibefs/internal/nodejs"
	"vibefs/internal/session"
)

// BearsLink reports whether the project's tools work with a link in place of dir.
func BearsLink(files *session.FS, dir string) bool {
	if path.Base(dir) != "node_modules" {
		return true
	}
	for dir != "." { // The top of a workspace may be any directory above.
		if dir = path.Dir(dir); nodejs.NeedsRealModules(sessionDir{files, dir}) {
			return false
		}
	}
	return true
}

// sessionDir is a [nodejs.Dir] in a session.
type sessionDir struct {
	files *session.FS
	path  string
}

func (d sessionDir) Has(name string) bool {
	_, err := d.files.Stat(path.Join(d.path, name))
	return err == nil
}

func (d sessionDir) Read(name string) []byte {
	entry, err := d.files.Stat(path.Join(d.path, name))
	if err != nil {
		return nil
	}
	data, _ := io.ReadAll(io.NewSectionReader(d.files.Reader(entry.ID), 0, nodejs.MaxRead))
	return data
}
