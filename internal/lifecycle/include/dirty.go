package include

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"syscall"

	"vibefs/internal/fsutil"
	"vibefs/internal/lifecycle/edit"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
	"vibefs/internal/statcache"
)

// copyChanges makes a new session's files those of the checkout, except for
// ignored ones. Changes arrive unstaged.
func (im *importer) copyChanges(ctx context.Context) error {
	head, err := im.git(ctx, "rev-parse", "--verify", "--quiet", "HEAD").Text()
	if err != nil || head != im.to.Git.Base().String() {
		return refusal.Usagef("they are changes to its HEAD, and --from names another commit; leave out --from, and run `vibe rebase --onto` afterwards")
	}
	out, err := im.git(ctx, "status", "--porcelain=v1", "-z", "--untracked-files=all", "--no-renames", "--ignore-submodules=none").Output()
	if err != nil {
		return err
	}
	var removals, writes []session.Edit
	var repositories, added []string
	for _, record := range splitNUL(out) {
		status, name := record[:2], path.Clean(record[3:])
		change, err := im.editForStatus(status, name)
		switch {
		case errors.Is(err, errNotCopyable):
			repositories = append(repositories, name)
		case err != nil:
			return err
		case !change.Remove:
			writes = append(writes, change)
		case edit.Occupied(im.to.Files, name):
			removals = append(removals, change)
		}
		if status[0] == 'A' && err == nil && !change.Remove {
			added = append(added, name)
		}
	}
	im.warn(repositories, "--dirty does not carry submodules or nested repositories")
	if err := edit.ApplyDurably("spawn.carry-changes", im.to.Files, im.to.Store, append(removals, writes...)); err != nil {
		return err
	}
	return errors.Join(im.removeEmptied(removals), im.warnOfIgnored(ctx, added))
}

// editForStatus turns a line of `git status --porcelain` into an edit.
func (im *importer) editForStatus(status, name string) (session.Edit, error) {
	// Trust Git here: a link that replaced a directory may lead to the same name.
	if status == "D " || status[1] == 'D' && status[0] != 'U' {
		return session.Edit{Path: name, Remove: true}, nil
	}
	source := filepath.Join(im.from.Top, name)
	info, err := os.Lstat(source)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR):
		return session.Edit{Path: name, Remove: true}, nil
	case err != nil:
		return session.Edit{}, err
	case !info.Mode().IsRegular() || im.from.Loose && status == "??":
		return im.editFor(new(statcache.Cache), name, im.from.Loose)
	}
	// An edit of a tracked file is always copied: the user is still working on it.
	return session.Edit{Path: name, Mode: edit.UnixMode(info.Mode()), Data: &lazyFile{path: source}}, nil
}

// removeEmptied removes the directories that the checkout no longer has.
func (im *importer) removeEmptied(removals []session.Edit) error {
	for _, removal := range removals {
		for dir := path.Dir(removal.Path); dir != "." && im.emptied(dir); dir = path.Dir(dir) {
			if err := im.to.Files.Apply([]session.Edit{{Path: dir, Remove: true}}); err != nil {
				return err
			}
		}
	}
	return im.to.Files.SyncAll()
}

func (im *importer) emptied(dir string) bool {
	if _, err := os.Lstat(filepath.Join(im.from.Top, dir)); err == nil {
		return false
	}
	entry, err := im.to.Files.Stat(dir)
	if err != nil || !entry.IsDir() {
		return false
	}
	entries, err := im.to.Files.Entries(entry.ID)
	return err == nil && len(entries) == 0
}

// warnOfIgnored names the files that only `git add -f` had made part of the change.
func (im *importer) warnOfIgnored(ctx context.Context, added []string) error {
	if len(added) == 0 {
		return nil
	}
	matcher, err := im.to.Git.IgnoreMatcher(ctx)
	if err != nil {
		return err
	}
	var forced []string
	for _, name := range added {
		ignored, err := matcher.Ignored(name, false)
		if err != nil {
			return err
		}
		if ignored {
			forced = append(forced, name)
		}
	}
	im.warn(forced, "--dirty does not carry the index; to promote these ignored files, run `git add -f` in the session")
	return nil
}

// A lazyFile is open only while it is being read, so that any number can wait.
type lazyFile struct {
	path string
	file *os.File
}

func (l *lazyFile) Read(buf []byte) (n int, err error) {
	if l.file == nil {
		if l.file, _, err = fsutil.OpenRegular(l.path); err != nil {
			return 0, err
		}
	}
	if n, err = l.file.Read(buf); err != nil {
		l.file.Close()
	}
	return n, err
}
