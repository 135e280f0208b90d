package gitdir

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitodb"
	"vibefs/internal/packedrefs"
	"vibefs/internal/store/dirtree"
)

// writtenByGit is where Git writes as it fetches, commits or refreshes the index, besides
// the files in capitals, such as FETCH_HEAD.
var writtenByGit = []string{"index", packedrefs.FileName, gitodb.ShallowFile, "refs", "logs", "rebase-merge", "rebase-apply", "sequencer"}

// removeLinks removes the symbolic links through which a Git outside the sandbox would write to
// the user's files, as an editor's does when it fetches in the background. Git makes none there.
func (d Dir) removeLinks() error {
	return d.within(func(root *os.Root) (failed error) {
		err := dirtree.Walk(root, ".", func(name string, info fs.FileInfo) error {
			if top, _, _ := strings.Cut(name, "/"); !slices.Contains(writtenByGit, top) && top != strings.ToUpper(top) {
				return fs.SkipDir
			}
			if info.Mode().Type() != fs.ModeSymlink {
				return nil
			}
			if target, _ := root.Readlink(name); target != lockOwner || !strings.HasSuffix(name, ".lock") {
				failed = errors.Join(failed, fsutil.IgnoreNotExist(root.Remove(name)))
			}
			return nil
		})
		return errors.Join(err, failed)
	})
}
