package gitdriver

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"

	"vibefs/internal/fsutil"
)

// Provide gives a scratch work tree the files of the user's checkout that the driver names,
// as in "python3 tools/strip.py". checkout is "" if there is none.
//
// Call it after the last write to the tree, which could otherwise go through a link.
func (d Driver) Provide(checkout, scratch string) error {
	if checkout == "" {
		return nil
	}
	for _, word := range d.words() {
		if name := localPath(word); isFileOf(checkout, name) {
			if err := linkProgram(checkout, scratch, name); err != nil {
				return fmt.Errorf("%s driver %q: %w", d.Kind, d.Name, err)
			}
		}
	}
	for _, script := range d.scripts(checkout) {
		beside, _ := filepath.Rel(checkout, filepath.Dir(script.path))
		for _, word := range script.words {
			copyMentioned(checkout, scratch, localPath(word))
			copyMentioned(checkout, scratch, localPath(beside+"/"+word))
		}
	}
	return nil
}

// isFileOf leaves out attributes, since Git must go by those of the session.
func isFileOf(checkout, name string) bool {
	info, err := os.Stat(filepath.Join(checkout, name))
	return err == nil && info.Mode().IsRegular() && filepath.Base(name) != ".gitattributes"
}

// linkProgram makes a link, by whose target Python and Node find a script's modules.
func linkProgram(checkout, scratch, name string) error {
	trusted, path := filepath.Join(checkout, name), filepath.Join(scratch, name)
	if present, err := os.ReadFile(path); err == nil {
		if wanted, _ := os.ReadFile(trusted); !bytes.Equal(present, wanted) {
			return fmt.Errorf("it runs %q, which the session has changed; make the same change in %s, or undo it", name, trusted)
		}
		if err := os.Remove(path); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return os.Symlink(trusted, path)
}

// copyMentioned makes a copy, since a script may also write the files that it mentions. It
// reports no failure: the script may not need the file, and otherwise says so itself.
func copyMentioned(checkout, scratch, name string) {
	trusted, path := filepath.Join(checkout, name), filepath.Join(scratch, name)
	if !isFileOf(checkout, name) || fsutil.Exists(path) {
		return
	}
	info, err := os.Stat(trusted)
	if content := readSmall(trusted); err == nil && content != nil && os.MkdirAll(filepath.Dir(path), 0o700) == nil {
		_ = os.WriteFile(path, content, info.Mode().Perm())
	}
}
