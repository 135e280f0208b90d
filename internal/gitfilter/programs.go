package gitfilter

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// endsWord reports whether a character of a shell command cannot be part of a path.
func endsWord(r rune) bool { return strings.ContainsRune(" \t\n\f\r\"'`=;&|<>()$", r) }

// linkPrograms provides the files that a filter's commands name from the top of
// the work tree, as in "python3 tools/strip.py". They come from the user's
// checkout, never from a session: a filter runs outside any agent's sandbox.
//
// Call it after the last write, which could otherwise go through a link.
func (t *scratchTree) linkPrograms(filters map[string]bool) error {
	if t.converter.MainWorkTree == "" {
		return nil
	}
	for filter := range filters {
		config, driver := t.settings.config, "filter."+filter+"."
		commands := config.Text(driver+"clean") + " " + config.Text(driver+"smudge") + " " + config.Text(driver+"process")
		for word := range strings.FieldsFuncSeq(commands, endsWord) {
			// A leading slash may follow $(git rev-parse --show-toplevel).
			if name := filepath.Clean(strings.TrimPrefix(word, "/")); filepath.IsLocal(name) {
				if err := t.linkProgram(name); err != nil {
					return fmt.Errorf("filter %q: %w", filter, err)
				}
			}
		}
	}
	return nil
}

func (t *scratchTree) linkProgram(name string) error {
	trusted := filepath.Join(t.converter.MainWorkTree, name)
	if info, err := os.Stat(trusted); err != nil || !info.Mode().IsRegular() {
		return nil // the word is something else
	}
	if present, err := os.ReadFile(t.path(name)); err == nil {
		if !bytes.Equal(present, readOptional(trusted)) {
			return fmt.Errorf("it runs %q, which the session has changed; make the same change in %s, or undo it", name, trusted)
		}
		if err := os.Remove(t.path(name)); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(filepath.Dir(t.path(name)), 0o700); err != nil {
		return err
	}
	return os.Symlink(trusted, t.path(name))
}
