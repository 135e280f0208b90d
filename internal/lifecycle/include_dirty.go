package lifecycle

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"syscall"

	"vibefs/internal/refusal"
	"vibefs/internal/session"
	"vibefs/internal/store"
)

// carryChanges makes a new session's files those of the checkout, ignored ones
// aside. Changes arrive unstaged.
func (c *checkout) carryChanges(ctx context.Context, s *Session) error {
	head, err := c.git(ctx, "rev-parse", "--verify", "--quiet", "HEAD").Text()
	if err != nil || head != s.Git.Base().String() {
		return refusal.Usagef("they are changes to its HEAD, and --from names another commit; leave out --from, and run `vibe rebase --onto` afterwards")
	}
	out, err := c.git(ctx, "status", "--porcelain=v1", "-z", "--untracked-files=all", "--no-renames", "--ignore-submodules=none").Output()
	if err != nil {
		return err
	}
	var removals, writes []session.Edit
	var repositories, added []string
	for _, record := range records(out) {
		status, name := record[:2], path.Clean(record[3:])
		edit, err := c.change(status, name)
		switch {
		case errors.Is(err, errNotCarried):
			repositories = append(repositories, name)
		case err != nil:
			return err
		case !edit.Remove:
			writes = append(writes, edit)
		case occupied(s, name):
			removals = append(removals, edit)
		}
		if status[0] == 'A' && err == nil && !edit.Remove {
			added = append(added, name)
		}
	}
	c.warn(repositories, "--dirty does not carry submodules or nested repositories")
	if err := c.m.applyDurably(s, "spawn.carry-changes", append(removals, writes...)); err != nil {
		return err
	}
	return errors.Join(c.removeEmptied(s, removals), c.warnOfIgnored(ctx, s, added))
}

// change turns a line of `git status --porcelain` into an edit.
func (c *checkout) change(status, name string) (session.Edit, error) {
	// Trust Git here: a link that replaced a directory may lead to the same name.
	if status == "D " || status[1] == 'D' && status[0] != 'U' {
		return session.Edit{Path: name, Remove: true}, nil
	}
	source := filepath.Join(c.top, name)
	info, err := os.Lstat(source)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR):
		return session.Edit{Path: name, Remove: true}, nil
	case err != nil:
		return session.Edit{}, err
	case !info.Mode().IsRegular() || c.loose && status == "??":
		return c.edit(c.m.store.Memo(""), name, c.loose)
	}
	// An edit of a tracked file is always copied: the user is still working on it.
	return session.Edit{Path: name, Mode: unixMode(info.Mode()), Data: &lazyFile{path: source}}, nil
}

// removeEmptied removes the directories that the checkout no longer has.
func (c *checkout) removeEmptied(s *Session, removals []session.Edit) error {
	for _, removal := range removals {
		for dir := path.Dir(removal.Path); dir != "." && c.emptied(s, dir); dir = path.Dir(dir) {
			if err := s.Files.Apply([]session.Edit{{Path: dir, Remove: true}}); err != nil {
				return err
			}
		}
	}
	return s.Files.SyncAll()
}

func (c *checkout) emptied(s *Session, dir string) bool {
	if _, err := os.Lstat(filepath.Join(c.top, dir)); err == nil {
		return false
	}
	entry, err := s.Files.Stat(dir)
	if err != nil || !entry.IsDir() {
		return false
	}
	entries, err := s.Files.Entries(entry.ID)
	return err == nil && len(entries) == 0
}

// warnOfIgnored names the files that only `git add -f` had made part of the change.
func (c *checkout) warnOfIgnored(ctx context.Context, s *Session, added []string) error {
	var forced []string
	for _, name := range added {
		ignored, err := s.Git.Ignored(ctx, name, false)
		if err != nil {
			return err
		}
		if ignored {
			forced = append(forced, name)
		}
	}
	c.warn(forced, "--dirty does not carry the index; to promote these ignored files, run `git add -f` in the session")
	return nil
}

// A lazyFile is open only while it is being read, so that any number can wait.
type lazyFile struct {
	path string
	file *os.File
}

func (l *lazyFile) Read(buf []byte) (n int, err error) {
	if l.file == nil {
		if l.file, _, err = store.OpenRegular(l.path); err != nil {
			return 0, err
		}
	}
	if n, err = l.file.Read(buf); err != nil {
		l.file.Close()
	}
	return n, err
}
