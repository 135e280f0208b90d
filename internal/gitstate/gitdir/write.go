package gitdir

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"strings"
	"time"

	"vibefs/internal/durable"
)

// File says how Replace writes a file.
type File struct {
	Content []byte
	// Tail follows Content, for a caller that would have to copy much to join them.
	Tail []byte
	// Mtime is now if it is zero.
	Mtime time.Time
	// NoSync skips the wait for the disk, for a file that is temporary, or that
	// Prepare can write again.
	NoSync bool
}

// TempSuffix ends the name of a file that is being written. Git takes no file with
// this ending for a ref.
const TempSuffix = ".vibe.lock"

// Replace writes a file in one atomic step, and makes its directory.
func (d Dir) Replace(name string, file File) error {
	return d.within(func(root *os.Root) error {
		temp, err := createTemp(root, name+TempSuffix)
		if err != nil {
			return err
		}
		defer temp.Discard()
		if _, err = temp.Write(file.Content); err == nil && len(file.Tail) > 0 {
			_, err = temp.Write(file.Tail)
		}
		if err == nil && !file.Mtime.IsZero() {
			err = root.Chtimes(name+TempSuffix, file.Mtime, file.Mtime)
		}
		if err == nil && !file.NoSync {
			err = temp.Sync()
		}
		if err := errors.Join(err, temp.Close()); err != nil {
			return err
		}
		if file.NoSync {
			return temp.Rename(name)
		}
		return temp.Commit(name)
	})
}

// Rename gives a file another name, in place of any that has it.
func (d Dir) Rename(from, to string) error {
	return d.within(func(root *os.Root) error { return root.Rename(from, to) })
}

// createTemp makes the file's directory only after a failure, since it is rarely missing.
func createTemp(root *os.Root, name string) (*durable.TempFile, error) {
	perm := permissions(strings.TrimSuffix(name, TempSuffix))
	if temp, err := durable.CreateNamedTemp(root, name, perm); err == nil {
		return temp, nil
	}
	if err := root.MkdirAll(path.Dir(name), 0o755); err != nil {
		return nil, err
	}
	return durable.CreateNamedTemp(root, name, perm)
}

// permissions keeps config files private, since the repository's may be so for the sake of
// a token or a password. Git keeps the mode when it changes one.
func permissions(name string) fs.FileMode {
	switch path.Base(name) {
	case configFile, worktreeConfigFile, inheritedFile, settingsFile:
		return 0o600
	}
	return 0o644
}

// mkdir makes a directory and those above it.
func (d Dir) mkdir(name string) error {
	return d.within(func(root *os.Root) error { return root.MkdirAll(name, 0o755) })
}
