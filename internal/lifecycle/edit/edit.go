// Package edit helps the parts of package lifecycle to describe changes to a
// session's files, and to apply them durably.
package edit

import (
	"errors"
	"io/fs"
	"path"
	"syscall"

	"vibefs/internal/durable"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// Occupied reports whether making name would replace something: a node of that
// name, or a file or link where it needs a directory.
func Occupied(files *session.FS, name string) bool {
	for at := name; at != "."; at = path.Dir(at) {
		if entry, err := files.Stat(at); !errors.Is(err, fs.ErrNotExist) {
			return at == name || !entry.IsDir()
		}
	}
	return false
}

// Stored is the content that an object of the store holds.
func Stored(h store.Hash) session.Content {
	return session.Content{Backing: session.Stored, Hash: h}
}

// UnixMode gives the type and permissions of a file, directory or link.
func UnixMode(mode fs.FileMode) uint32 {
	switch mode.Type() {
	case fs.ModeDir:
		return syscall.S_IFDIR | uint32(mode.Perm())
	case fs.ModeSymlink:
		return syscall.S_IFLNK | 0o777
	default:
		return syscall.S_IFREG | uint32(mode.Perm())
	}
}

// ApplyDurably applies edits as one named step. It syncs the store first, since
// they may refer to objects that were just put there.
func ApplyDurably(step string, files *session.FS, st *store.Store, edits []session.Edit) error {
	if len(edits) == 0 {
		return nil
	}
	if err := durable.Step(step); err != nil {
		return err
	}
	if err := st.Sync(); err != nil {
		return err
	}
	if err := files.Apply(edits); err != nil {
		return err
	}
	return files.SyncAll()
}
