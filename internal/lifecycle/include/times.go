package include

import (
	"context"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"vibefs/internal/session"
)

// copyTimes dates a session's tracked files as the checkout has them, so that a build which came
// from there is as fresh as it is there. Build tools compare the times of sources with those of
// outputs, or with those that they recorded. A file with other content is dated now.
func (im *importer) copyTimes(ctx context.Context) error {
	same, different, err := im.compareTracked(ctx)
	if err != nil {
		return err
	}
	now, times := time.Now(), map[string]time.Time{}
	for _, name := range different {
		for ; name != "."; name = path.Dir(name) {
			times[name] = now
		}
	}
	isDifferent := setOf(different)
	for _, file := range same {
		if hasAtOrAbove(isDifferent, file) { // A submodule differs as a whole.
			times[file] = now
			continue
		}
		for name := file; name != "." && times[name].IsZero(); name = path.Dir(name) {
			times[name] = now
			if info, err := os.Lstat(filepath.Join(im.from.Top, name)); err == nil {
				times[name] = info.ModTime()
			}
		}
	}
	for name, mtime := range times {
		if entry, err := im.to.Files.Stat(name); err == nil {
			if _, errno := im.to.Files.SetAttr(session.Call{}, entry.ID, session.AttrChange{Mtime: &mtime}); errno != 0 {
				return &os.PathError{Op: "set the time of", Path: name, Err: errno}
			}
		}
	}
	return im.to.Files.SyncAll()
}

// compareTracked lists the files that the checkout tracks, and the paths at which the session may
// have other content than the checkout.
func (im *importer) compareTracked(ctx context.Context) (tracked, different []string, err error) {
	out, err := im.git(ctx, "ls-files", "-z", "-v", "--recurse-submodules").Output()
	if err != nil {
		return nil, nil, err
	}
	for _, record := range splitNUL(out) {
		if name, watched := strings.CutPrefix(record, "H "); watched {
			tracked = append(tracked, name)
		} else { // It is unmerged, or Git has been told not to look at it.
			different = append(different, record[2:])
		}
	}
	if out, err = im.git(ctx, "status", "--porcelain=v1", "-z", "--untracked-files=no", "--no-renames", "--ignore-submodules=none").Output(); err != nil {
		return nil, nil, err
	}
	for _, record := range splitNUL(out) {
		info, err := os.Lstat(filepath.Join(im.from.Top, record[3:]))
		if carried := im.from.Dirty && err == nil && !info.IsDir(); !carried {
			different = append(different, record[3:])
		}
	}
	if im.from.Dirty { // The base is HEAD.
		return tracked, different, nil
	}
	out, err = im.git(ctx, "diff-index", "--cached", "-z", "--name-only", "--no-renames", "--ignore-submodules=none", im.to.Git.Base().String(), "--").Output()
	return tracked, append(different, splitNUL(out)...), err
}

func setOf(names []string) map[string]bool {
	set := make(map[string]bool, len(names))
	for _, name := range names {
		set[name] = true
	}
	return set
}

func hasAtOrAbove(set map[string]bool, name string) bool {
	for ; name != "."; name = path.Dir(name) {
		if set[name] {
			return true
		}
	}
	return false
}
